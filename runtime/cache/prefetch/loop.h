/*
 * Prefetching for one run of an announced loop, which mai_abi.h calls a walk. This module opens a
 * stream for each of the loop's accesses, and decides how far ahead of the loop they load lines.
 *
 * Every function here needs the cache lock.
 */
#ifndef MAI_CACHE_PREFETCH_LOOP_H
#define MAI_CACHE_PREFETCH_LOOP_H

#include "cache/prefetch/columns.h"
#include "cache/prefetch/indirect_lines.h"

/* A direct access of the loop, and what prefetches for it. */
typedef struct mai_loop_stream {
    mai_loop_access access;
    mai_stream stream;             /* not open for a scattered access */
    bool paged;                    /* the loop has asked for single pages instead */
    mai_column_prefetcher columns; /* open for an access that goes across rows */
    /*
     * The addresses that inner loops need not announce again. Only the loop's thread uses this, so
     * it is read without the lock.
     */
    mai_range served;
} mai_loop_stream;

typedef struct mai_loop {
    const void *key;  /* an address in the program's stack frame, which identifies the loop */
    const void *code; /* an address in its code, which is the same in each run */
    uint64_t trips;
    mai_loop_stream *streams;
    size_t stream_count;
    /* One for each indirect stream, those with fewer index levels first. */
    mai_line_prefetcher *prefetchers;
    size_t prefetcher_count;
    mai_prefetched_set *prefetched;

    uint64_t strip;        /* the most iterations between reports that the direct streams allow */
    uint64_t horizon;      /* lines have been requested for the iterations before this */
    size_t bytes_per_trip; /* how far the open streams together move in an iteration */

    /* The loop's speed when it is not waiting, and when and where it last resumed. */
    double ns_per_trip;
    uint64_t resumed_at, resumed_trip;
} mai_loop;

/*
 * Opens a stream in `loop->streams` for each access that the budget has room for. The caller has
 * already started `loop->prefetchers`. With `nested`, accesses that the inner loops can prefetch
 * better are left to them. Returns false if there is nothing to prefetch.
 */
bool mai_loop_open_unlocks(mai_loop *loop, mai_loop_access *accesses, size_t count, bool nested);

/*
 * Loads the data for the iterations from `trip` on, and requests data for later ones. Returns the
 * first iteration that is not ready, at which the loop must report again.
 */
uint64_t mai_loop_advance_unlocks(mai_loop *loop, uint64_t trip);

void mai_loop_close(mai_loop *loop);

#endif
