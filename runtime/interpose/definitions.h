/*
 * Finding which loaded module defines a symbol, from the modules' own tables. This answers what
 * dlsym cannot: what another module would find, and where dlvsym itself is. Nothing here allocates
 * or calls libc's string functions, because a sanitizer calls dlsym before its wrappers of those
 * can work.
 *
 * lookup.h has searches too, and both kinds are needed. Those hold the loader's lock, and so can
 * visit every module. These take no lock, so that the wrapper of sigaction can use them in a signal
 * handler, and for that reason they stop at glibc. Both read a module through dynamic.h.
 */
#ifndef MAI_INTERPOSE_DEFINITIONS_H
#define MAI_INTERPOSE_DEFINITIONS_H

#include "interpose/dynamic.h"

#include <link.h>

/* Returns the module that contains an address, or NULL. Takes the loader's lock. */
struct link_map *mai_link_map_at(const void *address);

const struct link_map *mai_runtime_link_map(void);

/*
 * Whether a module is libc, or libpthread or libdl, which were separate before glibc 2.34. Returns
 * false for NULL.
 */
bool mai_is_glibc(const struct link_map *module);

/*
 * Returns the module's own definition in its default version, or NULL. Indirect functions are not
 * resolved.
 */
void *mai_definition_in(const struct link_map *module, const char *name);

/* Returns glibc's definition of a function, and ends the process if there is none. */
mai_function mai_glibc_definition(const char *name);

/*
 * Returns the first module after `module` that defines a symbol. Returns NULL unless both modules
 * come before glibc's definition.
 */
const struct link_map *mai_next_interposer(const struct link_map *module, const char *name);

#endif
