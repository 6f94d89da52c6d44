/* Tells the user of a program that is linked to MAI if its allocations will not get there. */
#ifndef MAI_INTERPOSE_RIVAL_H
#define MAI_INTERPOSE_RIVAL_H

#include "os/base.h"

/* Whether libc comes before MAI, as when only a library or a module was linked to it. */
bool mai_loaded_late(void);

/* Warns if malloc is not MAI's. */
void mai_check_allocator(void);

#endif
