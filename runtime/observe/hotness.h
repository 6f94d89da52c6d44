/*
 * Estimates how much of each live region is in memory, from a sample of its pages. The public
 * interface calls that "hotness". Both functions take the cache lock.
 */
#ifndef MAI_OBSERVE_HOTNESS_H
#define MAI_OBSERVE_HOTNESS_H

#include "os/base.h"

typedef struct mai_hotness_counts {
    size_t samples; /* of one region each */
    size_t sampled_pages, resident_pages;
} mai_hotness_counts;

extern mai_hotness_counts mai_hotness; /* guarded by the cache lock */

/* Samples every region, and adds the results to mai_hotness. */
void mai_hotness_sample(void);
/* Samples every region, and prints the totals and the results for the largest regions. */
void mai_hotness_print(void);

#endif
