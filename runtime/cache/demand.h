/*
 * Demands: threads that wait for a shut line. The line is held until they have had time to use it.
 * If it can get no frame it becomes a window, or else overdraws the budget, so every demand ends.
 */
#ifndef MAI_CACHE_DEMAND_H
#define MAI_CACHE_DEMAND_H

#include "cache/line.h"

/*
 * These are called without the lock, and wait for a while. The caller then tries again. The first
 * is mai_demand_usable; the second is for an access to a guarded line.
 */
void mai_demand_for_kernel(mai_line *line, bool may_load);
void mai_demand_for_fault(mai_line *line, uintptr_t address);

/* The rest need the cache lock. */

/*
 * For a line that cannot be pinned because it is shut: has it loaded, or unless it `may_load`,
 * makes it a window if there are such.
 */
void mai_demand_usable(mai_line *line, bool may_load);

bool mai_is_demanded(const mai_line *line);

/* Has the lines loaded that visitors wish for. Returns whether there were any. */
bool mai_demands_grant_wishes(void);

/* Serves the faults that have arrived, and lets go of old demands. */
void mai_demands_attend(void);

/* A line that was shut has been loaded. */
void mai_demand_met(const mai_line *line);

/* Lets go of the lines of a region, or of all if that is NULL. */
void mai_demands_forget(const mai_lines *lines);

#endif
