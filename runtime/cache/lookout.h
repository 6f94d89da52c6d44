/*
 * Lookouts: prefetch along a route that has no locality, in a loop that cannot run in batches. A
 * lookout follows every index a little ahead of the loop, and has the pager start to read the page
 * that it leads to. While those pages prove to be in memory, it rests.
 */
#ifndef MAI_CACHE_LOOKOUT_H
#define MAI_CACHE_LOOKOUT_H

#include "cache/access.h"

typedef struct mai_lookout {
    uint64_t chunk;    /* the iterations until it is to be called again */
    uint64_t followed; /* the iterations before this */
    uint64_t rest;     /* how long the next is */
    size_t pages, hits_in_a_row;
} mai_lookout;

void mai_lookout_start(mai_lookout *lookout);

/*
 * The loop is at `trip`, of `trips`. A route that others continue for `hops_after` hops is followed
 * further ahead. It needs the cache lock, and releases it meanwhile.
 */
void mai_lookout_advance(mai_lookout *lookout, const mai_route *route, uint64_t trip,
                         uint64_t trips, size_t hops_after);

#endif
