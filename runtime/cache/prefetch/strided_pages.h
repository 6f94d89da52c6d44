/*
 * Prefetching for a loop that uses a few bytes at a very large stride, as a pencil along the
 * slowest axis of a grid does. The pages of all its iterations are requested at once.
 *
 * If such loops run one beside the other, they are the inner loops of a column-wise nest that the
 * pass could not see, because they are in a callee. The requests then widen, so that each serves
 * many runs of the loop.
 */
#ifndef MAI_CACHE_PREFETCH_STRIDED_PAGES_H
#define MAI_CACHE_PREFETCH_STRIDED_PAGES_H

#include "cache/core/access.h"

/* Called when such a loop starts, in a region that is paged at random. It needs the cache lock. */
void mai_request_strided_pages_unlocks(const mai_loop_access *access, uint64_t trips);

#endif
