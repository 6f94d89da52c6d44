/*
 * Symbol versions. Our wrappers have no version, so the loader binds the references to every
 * version to them, and they call the default version. An import that asks for another version is
 * rebound to a thunk, which leads through the same wrapper to that version.
 */
#ifndef MAI_INTERPOSE_VERSIONS_H
#define MAI_INTERPOSE_VERSIONS_H

#include "interpose/elf.h"

/* Returns the version that an import was linked against. */
const char *mai_version_of(const mai_module *module, mai_import import);

/*
 * Returns the version of `name` that the module at `caller` imports, or the default version if it
 * has no such import.
 */
const char *mai_version_wanted_at(const void *caller, const char *name);

/* Rebinds the imports of other versions in the modules that were loaded since the last call. */
void mai_versions_bind(void);

/*
 * Notes that modules are about to be loaded. The wrapper of dlopen must end in a tail call, so it
 * cannot rebind them itself. They are rebound by the next dlsym, or by the next call of a function
 * that has several versions.
 */
void mai_versions_expect_modules(void);

#endif
