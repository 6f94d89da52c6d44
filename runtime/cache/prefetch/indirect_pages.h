/*
 * Indirect page prefetch, for an indirect stream without locality in a loop that cannot run in
 * batches.
 *
 * The prefetcher follows every index a little ahead of the loop, and starts a read of the page that
 * the index leads to. It pauses while those pages prove to be in memory already.
 *
 * Both functions need the cache lock.
 */
#ifndef MAI_CACHE_PREFETCH_INDIRECT_PAGES_H
#define MAI_CACHE_PREFETCH_INDIRECT_PAGES_H

#include "cache/core/access.h"

typedef struct mai_page_prefetcher {
    uint64_t strip;    /* the iterations until it should be called again */
    uint64_t followed; /* the iterations before this have had their pages requested */
    uint64_t pause;    /* the length of the next pause, in iterations */
    size_t pages, hits_in_a_row;
} mai_page_prefetcher;

void mai_page_prefetcher_start(mai_page_prefetcher *prefetcher);

/*
 * Requests pages for the iterations just after `trip`, of `trips` in all. If other streams of the
 * loop have `levels_after` more index levels, this one may supply their indices, and so is followed
 * further ahead.
 */
void mai_page_prefetcher_advance_unlocks(mai_page_prefetcher *prefetcher,
                                         const mai_indirect *indirect, uint64_t trip,
                                         uint64_t trips, size_t levels_after);

#endif
