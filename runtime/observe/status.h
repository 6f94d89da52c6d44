/*
 * Publishes the live figures that `mai top` shows.
 *
 * They are in a memory file that the process keeps open. So the kernel lets only the process's
 * owner read them, through /proc, and no file outlives the process. Both functions need the cache
 * lock.
 */
#ifndef MAI_OBSERVE_STATUS_H
#define MAI_OBSERVE_STATUS_H

#include "observe/status_file.h"

/* Updates the figures. Nothing is published until there is a region, a pool or soft memory. */
void mai_status_publish(void);
/* Gives the child of a fork its own file and an empty history. */
void mai_status_after_fork(void);

#endif
