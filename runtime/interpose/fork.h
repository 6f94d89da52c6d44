/* The runtime's fork handlers, which take the locks of all its layers and repair the child. */
#ifndef MAI_INTERPOSE_FORK_H
#define MAI_INTERPOSE_FORK_H

#include "os/base.h"

/* Registers the handlers with libc. Only the first call does anything. */
void mai_register_fork_handlers(void);

/*
 * The handlers, for a fork that does not run them itself. The first takes the cache lock, and the
 * second releases it.
 */
void mai_before_fork(void);
void mai_after_fork_unlocks(bool child);

#endif
