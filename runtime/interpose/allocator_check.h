/* Checking that the program's allocation calls reach MAI, and telling the user if they do not. */
#ifndef MAI_INTERPOSE_ALLOCATOR_CHECK_H
#define MAI_INTERPOSE_ALLOCATOR_CHECK_H

#include "os/base.h"

/*
 * Whether libc precedes MAI in the lookup order, as when only a library or a plugin links to MAI.
 */
bool mai_loaded_late(void);

/*
 * Whether a managed block would come back to the runtime, whichever function freed it. No block may
 * be managed otherwise. The first call redirects the underlying allocator.
 */
bool mai_frees_reach_runtime(void);

/* Called at start-up. Warns if another allocator keeps the heap from being managed. */
void mai_check_allocator(void);

/* Whether `function` is in a module that defines malloc. */
bool mai_is_in_allocator(const void *function);

#endif
