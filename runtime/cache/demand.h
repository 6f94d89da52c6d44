/*
 * Demands: threads that wait for a shut line. The line is held until they have had time to use it.
 * If it can get no frame it becomes a window, so every demand ends.
 */
#ifndef MAI_CACHE_DEMAND_H
#define MAI_CACHE_DEMAND_H

#include "cache/line.h"

/*
 * For a line that cannot be pinned because it is shut: loads it, or unless it `may_load`, makes it
 * a window. It may be shut again by the time this returns. It must be called without the lock.
 */
void mai_demand_for_kernel(mai_line *line, bool may_load);

/* The rest need the cache lock. */

/* Serves the faults that have arrived, and lets go of old demands. */
void mai_demands_attend(void);

/* A line that was shut has been loaded. */
void mai_demand_met(const mai_line *line);

/* Lets go of the lines of a region, or of all if that is NULL. */
void mai_demands_forget(const mai_lines *lines);

#endif
