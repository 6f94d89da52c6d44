/*
 * Serving faults on user-only lines, whether they come as SIGSEGV or from userfaultfd.
 *
 * The line is held until the thread has had time to use it. If it can get no frame it becomes a
 * window, or overdraws the budget where there are no windows, so every fault ends.
 */
#ifndef MAI_CACHE_IO_FAULT_H
#define MAI_CACHE_IO_FAULT_H

#include "cache/core/line.h"

/*
 * These are called without the lock, and wait for a while. The caller then tries again. The first
 * does what mai_make_pinnable does, and the second is for an access to a PROT_NONE line.
 */
void mai_await_pinnable(mai_line *line, bool may_load);
void mai_await_fault(mai_line *line, uintptr_t address);

/* The rest need the cache lock. */

/*
 * For a line that cannot be pinned because it is user-only. It is loaded if it `may_load`, or if
 * the store has no windows. Otherwise it becomes a window.
 */
void mai_make_pinnable(mai_line *line, bool may_load);

/* Has the lines loaded that other processes want to copy. Returns whether there were any. */
bool mai_serve_load_requests(void);

/* Serves the faults that userfaultfd has reported, and releases the lines of old ones. */
void mai_serve_uffd_faults(void);

/* Releases the lines of a region that are held for faults, or of all regions if that is NULL. */
void mai_pending_faults_forget(const mai_region *region);

#endif
