/*
 * Waking and pausing the mover, for the modules that the mover itself is built on. Everything here
 * needs the cache lock.
 */
#ifndef MAI_CACHE_CORE_WAKEUP_H
#define MAI_CACHE_CORE_WAKEUP_H

#include "os/base.h"

/* Makes the mover look at its queues and at the budget. It costs nothing if the mover is awake. */
void mai_mover_wake(void);
/* The same, if a line is waiting to be loaded. */
void mai_mover_wake_for_loads(void);

/* For the mover: sleeps until it is woken, a transfer ends, or the time is up. */
void mai_mover_sleep_unlocks(uint64_t nanoseconds);

/* Whether the mover is in that call, and whether it is there and has not been woken. */
bool mai_mover_is_waiting(void);
bool mai_mover_is_asleep(void);

/* How many threads need the mover to start nothing. Only io/mover changes it. */
extern unsigned mai_mover_pauses;

#endif
