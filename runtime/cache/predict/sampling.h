/*
 * Pattern sampling decides how cold lines are paged when no loop announces their use: in huge pages
 * for sequential access, and page by page for random access. The wrong choice costs a hundredfold,
 * so the cache measures. It takes a sample by asking the kernel for single pages for a moment, and
 * looking at which pages arrive.
 *
 * Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_SAMPLING_H
#define MAI_CACHE_PREDICT_SAMPLING_H

#include "cache/core/line.h"

/* For each tick: starts or ends a sample, if that is due. */
void mai_sampling_review_unlocks(void);

/*
 * Whether a region is known to be accessed at random, or the program's latest unannounced loads
 * suggest random access, so that a sample is more than routine.
 */
bool mai_sampling_expects_random(const mai_region *region);

#endif
