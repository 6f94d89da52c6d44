/*
 * The live figures that `mai top` shows. They are in a memory file that the process keeps open, so
 * the kernel lets only its owner read them, through /proc, and nothing outlives it.
 */
#ifndef MAI_OBSERVE_STATUS_H
#define MAI_OBSERVE_STATUS_H

#include "observe/status_file.h"

/* These need the cache lock. Nothing is published until there is a region, a pool or soft memory.
 */
void mai_status_publish(void);
void mai_status_after_fork(void);

#endif
