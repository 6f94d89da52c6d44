/* Reading a loaded module's dynamic section, and changing where its imports point. */
#ifndef MAI_INTERPOSE_ELF_H
#define MAI_INTERPOSE_ELF_H

#include "interpose/next.h"

#include <link.h>

typedef struct mai_module {
    uintptr_t bias;
    const ElfW(Phdr) * headers;
    size_t header_count;
} mai_module;

/* For a handle from dlopen, in any namespace. */
bool mai_module_of(void *handle, mai_module *module);

bool mai_module_contains(const mai_module *module, const void *address);

/* Sets `*bytes` only if it has one. */
const unsigned char *mai_module_build_id(const mai_module *module, size_t *bytes);

/* The name of its dependency at `index`, or NULL. */
const char *mai_module_needed(const mai_module *module, size_t index);

typedef struct mai_import {
    const char *name;
    mai_function *slot;
    mai_function bound; /* NULL if it is bound lazily and has not been called yet */
} mai_import;

void mai_module_each_import(const mai_module *module,
                            void (*visit)(const mai_module *, mai_import, void *), void *context);

bool mai_module_rebind(const mai_module *module, mai_import import, mai_function function);

#endif
