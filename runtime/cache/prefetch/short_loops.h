/*
 * Prefetching for loops that are too short to get streams of their own.
 *
 * - An inferred stream serves short loops that follow one another through a region, as when a
 *   function is called for every row. Each thread has its own set of them.
 * - Range prefetch serves a short loop in a region that is paged at random. It requests all of the
 *   loop's pages at once.
 */
#ifndef MAI_CACHE_PREFETCH_SHORT_LOOPS_H
#define MAI_CACHE_PREFETCH_SHORT_LOOPS_H

#include "cache/io/stream.h"

#define MAI_INFERRED_STREAMS 64

typedef struct mai_inferred_stream {
    const mai_region *region; /* only compared, since it may have been freed */
    mai_range current;        /* whole lines, within which a loop needs no more prefetching */
    mai_range last;           /* the addresses that the latest loop covered */
    size_t used;              /* the bytes that loops have covered since it last moved */
    uint64_t last_visit;      /* the set's `visits` when this stream was last used */
    unsigned moves; /* to a new line, all in one direction; `stream` is closed until the first */
    bool confirmed; /* `stream` has been opened. Unlike that, this can be read without the lock */
    mai_stream stream;
} mai_inferred_stream;

/* One thread's inferred streams. All zeros is an empty set. */
typedef struct mai_short_loops {
    mai_inferred_stream streams[MAI_INFERRED_STREAMS];
    size_t used; /* the streams from this one on are empty */
    uint64_t visits;
} mai_short_loops;

/*
 * Notes that a short loop is about to access `extent`, and prefetches for it. It takes the cache
 * lock only to move or end an inferred stream, or to fetch remote pages.
 */
void mai_short_loops_visit(mai_short_loops *set, const mai_loop_access *access, mai_range extent);

/* Ends all the inferred streams of a set. It needs the cache lock. */
void mai_short_loops_close(mai_short_loops *set);

#endif
