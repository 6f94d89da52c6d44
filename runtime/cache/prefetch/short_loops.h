/*
 * Trails: prefetch for walks that are each too short to need it, but that follow one another
 * through a region, as when a function is called for every row. Each thread has its own.
 */
#ifndef MAI_CACHE_PREFETCH_SHORT_LOOPS_H
#define MAI_CACHE_PREFETCH_SHORT_LOOPS_H

#include "cache/io/stream.h"

#define MAI_INFERRED_STREAMS 16

typedef struct mai_inferred_stream {
    const mai_region *region; /* only ever compared */
    mai_range here;           /* whole lines, in which a walk needs no attention */
    mai_range last;           /* what the latest walk covered */
    uint64_t last_visit;
    unsigned moves; /* in the same direction; no stream is open before the first */
    mai_stream stream;
} mai_inferred_stream;

/* All zeros is a set without trails. */
typedef struct mai_short_loops {
    mai_inferred_stream trail[MAI_INFERRED_STREAMS];
    uint64_t visits;
} mai_short_loops;

/* Notes a short walk over `extent`. Takes the cache lock only when a trail enters a new line. */
void mai_short_loops_visit(mai_short_loops *trails, const mai_loop_access *access,
                           mai_range extent);

/* Ends them all. Needs the cache lock. */
void mai_short_loops_close(mai_short_loops *trails);

#endif
