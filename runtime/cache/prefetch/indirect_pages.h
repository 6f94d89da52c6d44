/*
 * Lookouts: prefetch along a route that has no locality, in a loop that cannot run in batches. A
 * lookout follows every index a little ahead of the loop, and has the pager start to read the page
 * that it leads to. While those pages prove to be in memory, it rests.
 */
#ifndef MAI_CACHE_PREFETCH_INDIRECT_PAGES_H
#define MAI_CACHE_PREFETCH_INDIRECT_PAGES_H

#include "cache/core/access.h"

typedef struct mai_page_prefetcher {
    uint64_t chunk;    /* the iterations until it is to be called again */
    uint64_t followed; /* the iterations before this */
    uint64_t rest;     /* how long the next is */
    size_t pages, hits_in_a_row;
} mai_page_prefetcher;

void mai_page_prefetcher_start(mai_page_prefetcher *lookout);

/*
 * The loop is at `trip`, of `trips`. A route that others continue for `hops_after` hops is followed
 * further ahead. It needs the cache lock, and releases it meanwhile.
 */
void mai_page_prefetcher_advance_unlocks(mai_page_prefetcher *lookout, const mai_indirect *route,
                                         uint64_t trip, uint64_t trips, size_t hops_after);

#endif
