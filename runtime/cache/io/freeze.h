/*
 * Sharing the cache with the other side of a fork.
 *
 * The windows of parent and child show the same file, and their frames would double as either wrote
 * them. So a fork freezes every line, and copies nothing. All can read. When the others have called
 * exec or ended, the last thaws its lines and goes on. One that must write before then leaves: it
 * copies its data to a store of its own.
 *
 * Everything here needs the cache lock, and whatever waits releases it meanwhile.
 */
#ifndef MAI_CACHE_IO_FREEZE_H
#define MAI_CACHE_IO_FREEZE_H

#include "cache/core/line.h"

/* Around a fork, with the cache tiering and the mover paused. */
void mai_freeze_all(void);
void mai_freeze_after_fork(bool child);

/* Whether memory is running out while nothing can be evicted. */
bool mai_freeze_is_short_of_memory(void);

/* Ends the sharing if it can or must be ended. Returns how soon to call again. For the mover. */
uint64_t mai_freeze_review(bool pressed);

/* Waits until the cache is not shared. */
void mai_await_thaw_all_unlocks(void);

/* Waits until a line is not frozen. */
void mai_await_thaw_unlocks(mai_line *line);

/* The same without the lock, for a thread that may be in a signal handler or hold a lock of libc.
 */
void mai_await_thaw_in_handler(mai_line *line);

#endif
