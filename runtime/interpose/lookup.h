/*
 * Looking up functions by name on the runtime's own behalf. The lookups take the loader's locks,
 * and return NULL if they find nothing. definitions.h has the searches that need no lock.
 */
#ifndef MAI_INTERPOSE_LOOKUP_H
#define MAI_INTERPOSE_LOOKUP_H

#include "interpose/dynamic.h"

/* Calls glibc's dlsym, with the runtime as the caller. */
mai_function mai_lookup(void *library, const char *name);
/* Returns glibc's dlsym itself. */
mai_function mai_real_dlsym(void);
/* Returns glibc's own definition, whichever libraries interpose it. */
mai_function mai_lookup_in_libc(const char *name);
/* Returns the runtime's definition. */
mai_function mai_lookup_in_runtime(const char *name);

/* These return the first definition in load order, and the first after ours. Neither allocates. */
mai_function mai_lookup_first(const char *name);
mai_function mai_lookup_next(const char *name, const char *version);

/*
 * Returns the definition of `name` for `version` in the module that contains `function`. If there
 * is none, returns `function`.
 */
mai_function mai_in_version(mai_function function, const char *name, const char *version);

/*
 * Returns the definition in a loaded module or its dependencies, unless that is the runtime's own.
 */
mai_function mai_lookup_in_module(const char *module, const char *name);

#endif
