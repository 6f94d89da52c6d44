/* What a burst of sampled accesses says of a site: how far they jump, and how much they use. */
#ifndef MAI_OBSERVE_REUSE_H
#define MAI_OBSERVE_REUSE_H

#include "cache/core/access.h"
#include "profiles/profile.h"

#define MAI_BURST 256
#define MAI_CELLS 1024

/* The cells of a site, most recently visited first. All zeros is an empty one. */
typedef struct mai_recency {
    uint64_t cells[MAI_CELLS];
    size_t count;
} mai_recency;

/*
 * Adds up to MAI_BURST accesses to `reuse`, for a site of `bytes`. The burst stands for `weight`
 * like it. The ranges are used up.
 */
void mai_reuse_add(mai_reuse *reuse, mai_recency *recency, size_t bytes, mai_range *accesses,
                   size_t count, double weight);

#endif
