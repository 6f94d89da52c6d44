/*
 * Which line the mover evicts next: one that has been ordered out, or else, if room is needed, the
 * choice of MAI_RECLAIM_SELECTION. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_CORE_VICTIM_H
#define MAI_CACHE_CORE_VICTIM_H

#include "cache/core/line.h"

/* Orders out those of the lines that are evictable when their turn comes. */
void mai_victim_order(mai_span span);
bool mai_victim_orders_pending(void);
/* The next line that is ordered out, or NULL. */
mai_line *mai_victim_ordered(void);

/* An evictable line, or NULL. `excess` says that the frames are over the budget. */
mai_line *mai_victim_select(bool excess);

/* Called when a region is made or is about to end. */
void mai_victim_forget(mai_region *region);

#endif
