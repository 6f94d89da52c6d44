/* Libraries. */
#ifndef MAI_INTERPOSE_LIBRARIES_H
#define MAI_INTERPOSE_LIBRARIES_H

#include <dlfcn.h>

/* A new handle to a module that is loaded already, or NULL. */
void *mai_loaded_module(Lmid_t id, const char *name);

/* Found by. */
const char *mai_library_as_found_by(const void *caller, Lmid_t id, const char *file, char *found);

#endif
