/*
 * Estimates a site's reuse distances, and how many bytes each visit to it uses, from bursts of
 * sampled accesses.
 *
 * A visit is a group of accesses that lie close together. Distances are measured in cells, which
 * are equal parts of the site's memory.
 */
#ifndef MAI_OBSERVE_REUSE_H
#define MAI_OBSERVE_REUSE_H

#include "cache/core/access.h"
#include "profiles/profile.h"

#define MAI_BURST 256
#define MAI_CELLS 1024

/* The LRU stack of a site's cells, most recently visited first. All zeros is an empty stack. */
typedef struct mai_recency {
    uint64_t cells[MAI_CELLS];
    size_t count;
} mai_recency;

/*
 * Adds a burst of up to MAI_BURST accesses to `reuse`, for a site of `bytes`. The burst stands for
 * `weight` such bursts. The array `accesses` is overwritten.
 */
void mai_reuse_add(mai_reuse *reuse, mai_recency *recency, size_t bytes, mai_range *accesses,
                   size_t count, double weight);

#endif
