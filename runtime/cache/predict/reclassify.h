/*
 * Finds the tables that no plan names, and those that a plan has wrong. What is seen overrules a
 * plan, unless that has fixed the region's share or made it resident. It needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_RECLASSIFY_H
#define MAI_CACHE_PREDICT_RECLASSIFY_H

#include "cache/core/line.h"

/* A trial has shown how a region's cold lines are used. */
void mai_reclassify_as_random(mai_region *region);
void mai_reclassify_as_sequential(mai_region *region);

/*
 * A table that fits in the windows causes no faults, but the kernel writes it back over and over.
 * The mover calls this at each tick to look for such.
 */
void mai_reclassify_rewritten(void);

#endif
