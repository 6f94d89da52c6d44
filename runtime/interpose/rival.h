/* Whether the program's allocation calls get to MAI, and telling the user if they do not. */
#ifndef MAI_INTERPOSE_RIVAL_H
#define MAI_INTERPOSE_RIVAL_H

#include "os/base.h"

/* Whether libc comes before MAI, as when only a library or a module was linked to it. */
bool mai_loaded_late(void);

/* Whether a block of ours would come back to us, however it was freed. No other may be made. */
bool mai_gets_blocks_back(void);

/* At start-up: warns if another allocator keeps the heap from being managed. */
void mai_check_allocator(void);

/* Whether `function` is in a module that has a malloc. */
bool mai_is_in_allocator(const void *function);

#endif
