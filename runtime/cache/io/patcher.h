/*
 * The patcher is the part of the mover that carries out patches. Every function here needs the
 * cache lock.
 *
 * A patch that writes raises the barrier on its bucket, so that the program cannot change the data
 * meanwhile. A patch that only reads from a single disk needs no barrier. Whatever else happens to
 * the line, a program without races leaves alone the bytes that its loop is about to read.
 */
#ifndef MAI_CACHE_IO_PATCHER_H
#define MAI_CACHE_IO_PATCHER_H

#include "cache/io/patch.h"

/* The most transfers that the patcher has in flight. */
#define MAI_PATCHER_DEPTH 192

/* Queues a patch that has been planned. The caller must wake the mover. */
void mai_patcher_submit(mai_patch *patch);

/* Refuses the patches that have not started. */
void mai_patcher_refuse_all(void);
/* Drops the queued patches of a region that is ending. Only an abandoned loop can have left any. */
void mai_patcher_forget(const mai_region *region);

/*
 * For the mover. Submits the next transfers, and starts queued patches too if `may_begin`. Without
 * `can_write`, the patches that write are refused. Returns whether there was any work.
 */
bool mai_patcher_start_unlocks(bool may_begin, bool can_write);
/* For the mover. Handles a completed transfer, or returns false if it is not the patcher's. */
bool mai_patcher_finish_unlocks(mai_transfer *transfer);

/* Whether a patch has started and not ended. */
bool mai_patcher_busy(void);

#endif
