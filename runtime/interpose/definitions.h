/*
 * Which loaded module defines a symbol, read from the modules' own tables. This answers what dlsym
 * cannot: what another module would find, and where dlvsym itself is. Nothing here allocates,
 * or calls libc's string functions: a sanitizer calls dlsym before its wrappers of those can work.
 */
#ifndef MAI_INTERPOSE_DEFINITIONS_H
#define MAI_INTERPOSE_DEFINITIONS_H

#include "interpose/dynamic.h"

#include <link.h>

/* The module that holds an address, or NULL. Takes the loader's lock. */
struct link_map *mai_link_map_at(const void *address);

const struct link_map *mai_runtime_link_map(void);

/* Whether it is libc, or a library that was apart from it before glibc 2.34. False for NULL. */
bool mai_is_glibc(const struct link_map *module);

/* The module's own definition, in its default version, or NULL. Not for indirect functions. */
void *mai_definition_in(const struct link_map *module, const char *name);

/* For a function that glibc is known to have. */
mai_function mai_glibc_definition(const char *name);

/*
 * The first module after `module` that defines a symbol. It is NULL unless both come before glibc's
 * definition.
 */
const struct link_map *mai_next_interposer(const struct link_map *module, const char *name);

#endif
