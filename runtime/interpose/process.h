/*
 * Whether MAI manages memory in this process, and from which size on. The answers are computed on
 * first use, since the program may allocate before the runtime's constructors have run.
 */
#ifndef MAI_INTERPOSE_PROCESS_H
#define MAI_INTERPOSE_PROCESS_H

#include "os/base.h"

/* Whether MAI manages memory in this process. Reads the settings the first time. */
bool mai_enabled(void);

/* Whether MAI was meant to manage memory, but MAI_PATH cannot be used. */
bool mai_misconfigured(void);

/* Whether any loaded module is linked to the runtime, as opposed to its being only preloaded. */
bool mai_is_linked(void);

/*
 * Returns the size of the smallest managed allocation, or SIZE_MAX if none is managed. The first
 * call finds the memory limit.
 */
size_t mai_threshold(void);

/* Returns a lower bound for mai_threshold(), without finding the memory limit. */
size_t mai_least_threshold(void);

#endif
