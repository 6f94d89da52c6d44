/*
 * How cold lines are paged when nobody announces their use: in huge pieces for sweeps, and page by
 * page for probes. The wrong way costs a hundredfold, so the cache finds out by trial. It asks for
 * single pages for a moment, and looks at which ones arrive. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_SAMPLING_H
#define MAI_CACHE_PREDICT_SAMPLING_H

#include "cache/core/line.h"

/* Starts or ends a trial, if it is time. The mover calls it at each tick. May release the lock. */
void mai_sampling_review_unlocks(void);

/* Whether a region is known to be probed, or is on a trial that its loads have called for. */
bool mai_sampling_expects_random(const mai_region *region);

#endif
