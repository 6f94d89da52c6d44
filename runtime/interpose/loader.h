/* The functions of the dynamic loader, through which a program can get past our wrappers. */
#ifndef MAI_INTERPOSE_LOADER_H
#define MAI_INTERPOSE_LOADER_H

#include "interpose/next.h"

#include <dlfcn.h>

/* A new handle to a module that is loaded already, or NULL. */
void *mai_loaded_module(Lmid_t id, const char *name);

/* Opens a module as code at `caller` would, and rebinds it. `open` is a dlmopen. */
void *mai_open_and_rebind(Lmid_t id, const char *file, int mode, const void *caller,
                          mai_function open);

#endif
