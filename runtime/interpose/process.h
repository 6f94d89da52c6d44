/* The runtime's start and end in a process. */
#ifndef MAI_INTERPOSE_PROCESS_H
#define MAI_INTERPOSE_PROCESS_H

#include "os/base.h"

/* Whether MAI manages memory in this process. Reads the settings the first time. */
bool mai_enabled(void);

/* Whether it was meant to, but MAI_PATH cannot be used. */
bool mai_misconfigured(void);

/* Whether any loaded module is linked to the runtime, as opposed to its being only preloaded. */
bool mai_is_linked(void);

/* The smallest allocation that is managed; SIZE_MAX for none. Finds the limit the first time. */
size_t mai_threshold(void);

/* No greater than mai_threshold(), and known without reading any file. */
size_t mai_least_threshold(void);

#endif
