/*
 * The cache's periodic work, which runs on the mover's thread: measuring the budget, and the
 * reviews of the policies. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_TICK_H
#define MAI_CACHE_TICK_H

#include "os/base.h"

/* The mover's duty while lines may move; see mai_mover_duties. */
uint64_t mai_tick_unlocks(size_t loads);

/*
 * Its duty while none may: until memory is short, and while the cache is frozen. `watch` is called
 * if memory may be measured now, and may start tiering.
 */
void mai_stand_by_unlocks(void (*watch)(void));

#endif
