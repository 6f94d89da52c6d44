/* The runtime's start and end in a process. */
#ifndef MAI_INTERPOSE_PROCESS_H
#define MAI_INTERPOSE_PROCESS_H

#include "os/base.h"

/* Whether MAI manages memory in this process. Reads the settings the first time. */
bool mai_enabled(void);

/* Whether it was meant to, but MAI_PATH cannot be used. */
bool mai_misconfigured(void);

/* The smallest allocation that is managed; SIZE_MAX for none. Finds the limit the first time. */
size_t mai_threshold(void);

/* No greater than mai_threshold(), and known without reading any file. */
size_t mai_least_threshold(void);

/* What must be done around a fork. */
void mai_before_fork(void);
void mai_after_fork_unlocks(bool child);

/* Whether this is the child of a vfork, which has our memory but descriptors of its own. */
bool mai_in_borrowed_memory(void);

#endif
