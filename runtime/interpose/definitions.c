#include "interpose/definitions.h"

#include "os/log.h"

#include <dlfcn.h>

struct link_map *mai_link_map_at(const void *address)
{
    struct link_map *map = NULL;
    Dl_info unused;
    dladdr1(address, &unused, (void **)&map, RTLD_DL_LINKMAP);
    return map;
}

const struct link_map *mai_runtime_link_map(void)
{
    static _Atomic(struct link_map *) runtime;
    if (!runtime)
        runtime = mai_link_map_at((const void *)&runtime);
    return runtime;
}

/*
 * The link map is found at start-up, because the loader's lock cannot be taken in a signal handler
 * or under the cache lock.
 */
__attribute__((constructor)) static void find_runtime(void)
{
    mai_runtime_link_map();
}

bool mai_is_glibc(const struct link_map *module)
{
    const char *file = module ? module->l_name : "";
    for (const char *at = file; *at; at++)
        file = *at == '/' ? at + 1 : file;
    return mai_after_prefix(file, "libc.so.") || mai_after_prefix(file, "libpthread.so.") ||
           mai_after_prefix(file, "libdl.so.");
}

void *mai_definition_in(const struct link_map *module, const char *name)
{
    const ElfW(Sym) *symbol = mai_dynamic_symbol(mai_dynamic_of(module), name, MAI_DEFAULT_VERSION);
    return symbol ? (void *)(module->l_addr + symbol->st_value) : NULL;
}

/*
 * Returns the head of the list of modules. The modules up to glibc were loaded with the program and
 * are never unloaded, so they can be read without a lock.
 */
static const struct link_map *first_module(void)
{
    const struct link_map *module = mai_runtime_link_map();
    while (module->l_prev)
        module = module->l_prev;
    return module;
}

mai_function mai_glibc_definition(const char *name)
{
    for (const struct link_map *module = first_module(); module; module = module->l_next) {
        void *function = mai_is_glibc(module) ? mai_definition_in(module, name) : NULL;
        if (function)
            return (mai_function)(uintptr_t)function;
    }
    mai_fatal("cannot find %s in the C library; MAI needs glibc", name);
}

const struct link_map *mai_next_interposer(const struct link_map *module, const char *name)
{
    bool passed = false;
    for (const struct link_map *other = first_module(); other; other = other->l_next) {
        bool defines = mai_definition_in(other, name) != NULL;
        if (defines && mai_is_glibc(other))
            break;
        if (defines && passed)
            return other;
        passed |= other == module;
    }
    return NULL;
}
