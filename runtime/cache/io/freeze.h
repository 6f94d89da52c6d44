/*
 * The cache after a fork, while parent and child both use it.
 *
 * Their windows show the same file, and their frames would double as either side wrote them. So a
 * fork freezes every line, and copies nothing. Every process can read the frozen lines. When the
 * others have called exec or ended, the last one thaws its lines and goes on. A process that must
 * write before then leaves: it copies its data to a store of its own.
 */
#ifndef MAI_CACHE_IO_FREEZE_H
#define MAI_CACHE_IO_FREEZE_H

#include "cache/core/line.h"

/*
 * Waits until a line is not frozen. It is called without the cache lock, by a thread that may be in
 * a signal handler or hold a lock of libc.
 */
void mai_await_thaw_in_handler(mai_line *line);

/* The rest need the cache lock. */

/* These go around a fork, with the cache tiering and the mover paused. */
void mai_freeze_all(void);
void mai_freeze_after_fork(bool child);

/* Whether memory is running out, which is dangerous while nothing can be evicted. */
bool mai_freeze_is_short_of_memory(void);

/* For the mover's thread: thaws the cache if it can or must be. Returns how soon to call again. */
uint64_t mai_freeze_review(bool short_of_memory);

/* These wait until the whole cache is not frozen, or one line is not. */
void mai_await_thaw_all_unlocks(void);
void mai_await_thaw_unlocks(mai_line *line);

#endif
