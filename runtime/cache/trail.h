/*
 * Trails: prefetch for walks that are each too short to need it, but that follow one another
 * through a region, as when a function is called for every row. Each thread has its own.
 */
#ifndef MAI_CACHE_TRAIL_H
#define MAI_CACHE_TRAIL_H

#include "cache/stream.h"

#define MAI_TRAILS 16

typedef struct mai_trail {
    const mai_lines *lines; /* only ever compared */
    mai_range here;         /* whole lines, in which a walk needs no attention */
    mai_range last;         /* what the latest walk covered */
    uint64_t last_visit;
    unsigned moves; /* in the same direction; no stream is open before the first */
    mai_stream stream;
} mai_trail;

/* All zeros is a set without trails. */
typedef struct mai_trails {
    mai_trail trail[MAI_TRAILS];
    uint64_t visits;
} mai_trails;

/* Notes a short walk over `extent`. Takes the cache lock only when a trail enters a new line. */
void mai_trails_visit(mai_trails *trails, const mai_loop_access *access, mai_range extent);

/* Ends them all. Needs the cache lock. */
void mai_trails_close(mai_trails *trails);

#endif
