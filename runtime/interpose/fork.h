/* Fork. */
#ifndef MAI_INTERPOSE_FORK_H
#define MAI_INTERPOSE_FORK_H

#include "os/base.h"

/* Registers. */
void mai_register_fork_handlers(void);

/* What must be done around a fork. */
void mai_before_fork(void);
void mai_after_fork_unlocks(bool child);

#endif
