/* A walk is one run of an announced loop: its streams, and the pace at which they slide. */
#ifndef MAI_CACHE_PREFETCH_LOOP_H
#define MAI_CACHE_PREFETCH_LOOP_H

#include "cache/prefetch/columns.h"
#include "cache/prefetch/indirect_lines.h"

typedef struct mai_loop_stream {
    mai_loop_access access;
    mai_stream stream;          /* not open for a scattered access */
    mai_column_prefetcher band; /* open for one that goes across rows */
    mai_range served; /* what the loops inside need not announce again; the thread's own */
} mai_loop_stream;

typedef struct mai_loop {
    const void *key;
    uint64_t trips;
    mai_loop_stream *legs;
    size_t leg_count;
    mai_line_prefetcher *scouts; /* in order of their hops */
    size_t scout_count;
    mai_prefetched_set *finds;

    uint64_t chunk;   /* the most iterations between reports that the legs allow */
    uint64_t horizon; /* the iterations before this have had their lines asked for */
    size_t bytes_per_trip;

    /* The speed of the loop when it is not waiting. */
    double ns_per_trip;
    uint64_t resumed_at, resumed_trip;
} mai_loop;

/*
 * Opens streams in `walk->legs` for those accesses that the budget has room for, beside the scouts
 * that it has. With `nested`, leaves to the inner loops what they can do better. Returns false if
 * there is nothing to do.
 * All three functions need the cache lock.
 */
bool mai_loop_open_unlocks(mai_loop *walk, mai_loop_access *accesses, size_t count, bool nested);

/* Prepares the iterations from `trip` on, and returns the first that is not prepared. */
uint64_t mai_loop_advance_unlocks(mai_loop *walk, uint64_t trip);

void mai_loop_close(mai_loop *walk);

#endif
