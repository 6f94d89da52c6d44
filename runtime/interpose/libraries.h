/* Finding libraries as the dynamic loader would, without loading them. */
#ifndef MAI_INTERPOSE_LIBRARIES_H
#define MAI_INTERPOSE_LIBRARIES_H

#include <dlfcn.h>

/* Returns a new handle to a module that is already loaded, or NULL. */
void *mai_loaded_module(Lmid_t id, const char *name);

/*
 * Returns the name that the runtime must pass to dlmopen to get the library that `file` means to
 * the code at `caller`, whose search path and $ORIGIN differ from ours. The result is either `file`
 * or `found`, a buffer of PATH_MAX bytes.
 */
const char *mai_library_as_found_by(const void *caller, Lmid_t id, const char *file, char *found);

#endif
