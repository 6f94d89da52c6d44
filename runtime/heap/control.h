/*
 * Evicts, loads and clears managed memory at the program's request.
 *
 * A range must lie within one region. Each function takes the cache lock unless it says otherwise.
 */
#ifndef MAI_HEAP_CONTROL_H
#define MAI_HEAP_CONTROL_H

#include "cache/core/access.h"

typedef struct mai_reclaim_counts {
    size_t calls;
    size_t trimmed_bytes;          /* the size of the lines that were cold already */
    size_t skipped, skipped_bytes; /* the regions with long-term pins, and the pinned lines' size */
} mai_reclaim_counts;

extern mai_reclaim_counts mai_reclaims; /* guarded by the cache lock */

/*
 * Evicts the lines that hold a range, or those of all regions if `range` is NULL, unless
 * MAI_RECLAIM_POLICY forbids it. Returns -errno.
 */
int mai_heap_reclaim(const mai_range *range);

/* Evicts the lines that hold a range, whatever that setting says. It needs the cache lock. */
int mai_heap_evict_unlocks(mai_range range);

/* Calls mai_hint for the lines that hold a range. */
void mai_heap_hint(mai_range range, mai_hinted hint, size_t bytes);

/* Loads the lines that hold a range, from its start, as far as the budget allows. */
void mai_heap_fetch(mai_range range, mai_use use);

/* Makes whole pages read as zeros, as `advice` does for private memory. Returns -errno. */
int mai_heap_discard(mai_range range, int advice);

#endif
