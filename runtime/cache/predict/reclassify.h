/*
 * Reclassification moves a region to another section when it is not accessed as its plan says, or
 * when it has no plan and is accessed at random. What is observed overrules a plan, unless the plan
 * fixes the section's share or makes it resident. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_RECLASSIFY_H
#define MAI_CACHE_PREDICT_RECLASSIFY_H

#include "cache/core/line.h"

/* Called when predict/sampling has found out how a region's cold lines are accessed. */
void mai_reclassify_as_random(mai_region *region);
void mai_reclassify_as_sequential(mai_region *region);

/*
 * For each tick: looks for regions that are rewritten in their windows, and moves them to a random
 * section. Such a region causes no faults if it fits there, but the kernel writes it back over and
 * over.
 */
void mai_reclassify_rewritten(void);

#endif
