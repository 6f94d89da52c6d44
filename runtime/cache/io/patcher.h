/*
 * The patcher: the part of the mover that carries out patches. Everything here needs the cache
 * lock, and the mover's two functions release it around slow steps.
 *
 * A patch that writes is behind the barrier. One that only reads a single disk needs none: whatever
 * else happens to the line, a program without races leaves alone the bytes that its loop is about
 * to read.
 */
#ifndef MAI_CACHE_IO_PATCHER_H
#define MAI_CACHE_IO_PATCHER_H

#include "cache/io/patch.h"

#define MAI_PATCHER_DEPTH 192

void mai_patcher_submit(mai_patch *patch);

/* Refuses the patches that have not started. */
void mai_patcher_refuse_all(void);
/* Drops those for a region that is ending, which only an abandoned loop can have left. */
void mai_patcher_forget(const mai_region *region);

/* Submits transfers, for new patches too if `admitting`. Returns whether there was any work. */
bool mai_patcher_start_unlocks(bool admitting, bool can_write);
/* Returns false if the transfer is not the patcher's. */
bool mai_patcher_finish_unlocks(mai_transfer *transfer);

/* Whether a patch has started and not ended. */
bool mai_patcher_busy(void);

#endif
