/* Hotness: how much of each live region is in memory, from a sample. Takes the cache lock. */
#ifndef MAI_OBSERVE_HOTNESS_H
#define MAI_OBSERVE_HOTNESS_H

#include "os/base.h"

typedef struct mai_hotness_counts {
    size_t samples; /* of one region each */
    size_t sampled_pages, resident_pages;
} mai_hotness_counts;

extern mai_hotness_counts mai_hotness; /* guarded by the cache lock */

void mai_hotness_sample(void);
/* Samples, and reports the largest regions and the totals. */
void mai_hotness_print(void);

#endif
