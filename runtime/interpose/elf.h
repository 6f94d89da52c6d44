/* Loaded modules: reading their segments and imports, and changing where their symbols point. */
#ifndef MAI_INTERPOSE_ELF_H
#define MAI_INTERPOSE_ELF_H

#include "interpose/dynamic.h"

typedef struct mai_module {
    uintptr_t bias;
    const ElfW(Phdr) * headers;
    size_t header_count;
} mai_module;

/* Finds the module of a handle from dlopen, in any namespace. */
bool mai_module_of(void *handle, mai_module *module);

static inline mai_module mai_module_from(const struct dl_phdr_info *info)
{
    return (mai_module){info->dlpi_addr, info->dlpi_phdr, info->dlpi_phnum};
}

/*
 * Finds the first module, in load order, for which `suits` is true, and returns whether there is
 * one. `found` may be NULL. `suits` is called under the loader's lock.
 */
bool mai_module_find(bool (*suits)(const mai_module *, void *), void *context, mai_module *found);

bool mai_module_at(const void *address, mai_module *found);

bool mai_module_contains(const mai_module *module, const void *address);
bool mai_module_is_runtime(const mai_module *module);

mai_dynamic mai_module_dynamic(const mai_module *module);

/* Returns the module's definition of a function in its default version, or NULL. */
static inline mai_function mai_module_function(const mai_module *module, const char *name)
{
    return mai_dynamic_function(mai_module_dynamic(module), name, MAI_DEFAULT_VERSION);
}

/* Returns the module's soname, or an empty string if it has none. */
const char *mai_module_soname(const mai_module *module);
/*
 * Returns the path of the module's file, which is valid while the module is loaded. Waits for any
 * dlopen to end.
 */
const char *mai_module_path(const mai_module *module);

/*
 * Returns the module's build ID and stores its length, or returns NULL and leaves `*bytes` alone.
 */
const unsigned char *mai_module_build_id(const mai_module *module, size_t *bytes);

/* Returns the name of the module's dependency at `index`, or NULL. */
const char *mai_module_needed(const mai_module *module, size_t index);
bool mai_module_needs_runtime(const mai_module *module);

typedef struct mai_import {
    const char *name;
    const ElfW(Sym) * symbol;
    mai_function *slot;
    mai_function bound; /* NULL if the import is lazy and has not been called yet */
} mai_import;

void mai_module_each_import(const mai_module *module,
                            void (*visit)(const mai_module *, mai_import, void *), void *context);

/* Points one of the module's imports at `function`. Returns false if it cannot be changed. */
bool mai_module_rebind(const mai_module *module, mai_import import, mai_function function);

/* Changes what the loader finds from now on for one of the module's symbols. */
bool mai_module_redefine(const mai_module *module, const ElfW(Sym) * symbol, mai_function function);

#endif
