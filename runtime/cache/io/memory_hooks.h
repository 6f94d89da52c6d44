/*
 * Telling MPI's memory hooks that the pages at some addresses change. The hooks sit on libc's
 * functions, to learn when a registration that they have cached is out of date, and would miss our
 * own system calls.
 *
 * A hook takes locks whose holders may be waiting for the cache lock or for a move. So it is never
 * called under a lock of ours, nor by a thread that moves lines: moves are reported by a thread of
 * their own, which starts once there are both hooks and tiering.
 */
#ifndef MAI_CACHE_IO_MEMORY_HOOKS_H
#define MAI_CACHE_IO_MEMORY_HOOKS_H

#include "cache/core/line.h"

/* Calls the hooks now, and changes nothing. No lock may be held. Keeps errno. */
void mai_report_unmapping(mai_range range);

/* The same for a region that is about to be freed, or to change its address. */
void mai_report_region(const mai_region *region);

/* Says that regions which were allocated by this code are not to be reported. */
void mai_hooks_exempt(mai_range code);

/* Says that a library may be installing hooks. */
void mai_hooks_expect(void);

/* Returns once the moves so far have been reported. No lock may be held. */
void mai_hooks_await_reports(void);

/*
 * Gives a report in progress a moment to end, before a fork copies the hook's locks or its library
 * is unloaded. Any lock may be held.
 */
void mai_hooks_let_finish(void);

/* For when tiering starts, or goes on in the child of a fork. Needs the lock. Returns -errno. */
int mai_hooks_start(void);

#endif
