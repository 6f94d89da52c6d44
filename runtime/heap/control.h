/*
 * Moving and clearing data because the program says so. Each function takes the cache lock, and a
 * range that lies within a region.
 */
#ifndef MAI_HEAP_CONTROL_H
#define MAI_HEAP_CONTROL_H

#include "cache/core/access.h"

typedef struct mai_reclaim_counts {
    size_t calls;
    size_t trimmed_bytes;          /* of lines that were cold already */
    size_t skipped, skipped_bytes; /* regions with anchored lines, and those lines */
} mai_reclaim_counts;

extern mai_reclaim_counts mai_reclaims; /* guarded by the cache lock */

/* Moves out the lines that hold a range, or those of all regions if it is NULL. Returns -errno. */
int mai_heap_reclaim(const mai_range *range);

/* The same whatever MAI_RECLAIM_POLICY says. It needs the lock, and may release it. */
int mai_heap_move_out_unlocks(mai_range range);

/* mai_hint, for the lines that hold a range. */
void mai_heap_hint(mai_range range, mai_hinted hint, size_t bytes);

/* Loads the lines that hold a range, from its start, as far as the budget allows. */
void mai_heap_fetch(mai_range range, mai_use use);

/* Makes whole pages read as zeros, as `advice` does for private memory. Returns -errno. */
int mai_heap_discard(mai_range range, int advice);

#endif
