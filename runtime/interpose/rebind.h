/*
 * Rebinding: pointing a module's imports at our wrappers, where symbol lookup has passed them over.
 * An import that is bound to anything but libc, such as a module's own allocator, is left alone.
 */
#ifndef MAI_INTERPOSE_REBIND_H
#define MAI_INTERPOSE_REBIND_H

#include "interpose/dynamic.h"

#include <dlfcn.h>

/* Opens a module as code at `caller` would, and rebinds it. `open` is a dlmopen. */
void *mai_open_and_rebind(Lmid_t id, const char *file, int mode, const void *caller,
                          mai_function open);

/* At start-up: rebinds the program's modules, if MAI_ALLOCATOR_HOOKS calls for that. */
void mai_rebind_program(void);

/* Whether it did, and so whether every module that is loaded later must be rebound too. */
bool mai_rebinding_all(void);

#endif
