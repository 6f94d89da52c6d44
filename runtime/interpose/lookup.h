/* Looking up functions by name. */
#ifndef MAI_INTERPOSE_LOOKUP_H
#define MAI_INTERPOSE_LOOKUP_H

#include "interpose/dynamic.h"

/* glibc's dlsym, as if called from the runtime. */
mai_function mai_lookup(void *library, const char *name);
/* glibc's dlsym itself. */
mai_function mai_real_dlsym(void);
/* glibc's own definition, passing over any library that displaces it. */
mai_function mai_lookup_in_libc(const char *name);
/* Ours. */
mai_function mai_lookup_in_runtime(const char *name);

/* The first definition in the order of loading, and the first after ours. Neither allocates. */
mai_function mai_lookup_first(const char *name);
mai_function mai_lookup_next(const char *name, const char *version);

/* The definition of `name` for `version` in the module that has `function`; or else `function`. */
mai_function mai_in_version(mai_function function, const char *name, const char *version);

/* What a module offers. */
mai_function mai_lookup_in_module(const char *module, const char *name);

#endif
