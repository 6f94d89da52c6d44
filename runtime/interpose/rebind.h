/*
 * Rebinding points a module's imports at our wrappers, where symbol lookup has bypassed them. An
 * import that is bound to anything but libc, such as a module's own allocator, is left alone.
 */
#ifndef MAI_INTERPOSE_REBIND_H
#define MAI_INTERPOSE_REBIND_H

#include "interpose/dynamic.h"

#include <dlfcn.h>

/* Opens a module as the code at `caller` would, and rebinds it. `open` is the dlmopen to use. */
void *mai_open_and_rebind(Lmid_t id, const char *file, int mode, const void *caller,
                          mai_function open);

/* Called at start-up. Rebinds the program's modules if MAI_ALLOCATOR_HOOKS calls for that. */
void mai_rebind_program(void);

/* Whether the program's modules were rebound. If so, every module loaded later must be too. */
bool mai_rebinding_all(void);

#endif
