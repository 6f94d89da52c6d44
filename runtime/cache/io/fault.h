/*
 * Demands: threads that wait for a shut line. The line is held until they have had time to use it.
 * If it can get no frame it becomes a window, or else overdraws the budget, so every demand ends.
 */
#ifndef MAI_CACHE_IO_FAULT_H
#define MAI_CACHE_IO_FAULT_H

#include "cache/core/line.h"

/*
 * These are called without the lock, and wait for a while. The caller then tries again. The first
 * is mai_make_pinnable; the second is for an access to a guarded line.
 */
void mai_await_pinnable(mai_line *line, bool may_load);
void mai_await_fault(mai_line *line, uintptr_t address);

/* The rest need the cache lock. */

/*
 * For a line that cannot be pinned because it is shut: has it loaded, or unless it `may_load`,
 * makes it a window if there are such.
 */
void mai_make_pinnable(mai_line *line, bool may_load);

bool mai_is_demanded(const mai_line *line);

/* Has the lines loaded that visitors wish for. Returns whether there were any. */
bool mai_serve_load_requests(void);

/* Serves the faults that have arrived, and lets go of old demands. */
void mai_serve_uffd_faults(void);

/* A line that was shut has been loaded. */
void mai_demand_met(const mai_line *line);

/* Lets go of the lines of a region, or of all if that is NULL. */
void mai_pending_faults_forget(const mai_region *region);

#endif
