/*
 * Symbol versions. Our wrappers have none, so the loader gives them the references to every
 * version, and they call the default one. An import that asks for another is rebound to a thunk,
 * which leads through the same wrapper to that version.
 */
#ifndef MAI_INTERPOSE_VERSIONS_H
#define MAI_INTERPOSE_VERSIONS_H

#include "interpose/elf.h"

/* The version that an import was linked against. */
const char *mai_version_of(const mai_module *module, mai_import import);

/* The same, for the import of `name` by the module at `caller`; the default if there is none. */
const char *mai_version_wanted_at(const void *caller, const char *name);

/* Rebinds such imports in the modules that were loaded since the last call. */
void mai_versions_bind(void);

/*
 * The wrapper of dlopen must leave by a tail call, so it calls this instead. The new modules are
 * then rebound by the next dlsym, or by the next call of a function that has several versions.
 */
void mai_versions_expect_modules(void);

#endif
