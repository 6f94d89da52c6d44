#include "interpose/next_table.h"

#include "interpose/lookup.h"

#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <string.h>

extern mai_next __start_mai_next[], __stop_mai_next[];

MAI_THREAD_LOCAL mai_detour mai_current_detour;

bool mai_is_versioned(mai_function function, const char *name)
{
    return function != mai_in_version(function, name, MAI_UNVERSIONED);
}

/*
 * This avoids dlsym, which gives the oldest version before glibc 2.36, and allocates before 2.34.
 */
mai_function mai_next_resolve(mai_next *next)
{
    mai_function function = mai_lookup_next(next->name, MAI_DEFAULT_VERSION);
    /* Nothing comes after us if libc was loaded first. */
    function = function ? function : mai_lookup_in_libc(next->name);
    if (mai_is_versioned(function, next->name))
        next->versioned = function;
    next->function = function;
    return function;
}

typedef struct module_search {
    size_t skip;
    char path[PATH_MAX];
} module_search;

static int copy_path(struct dl_phdr_info *module, size_t size, void *argument)
{
    (void)size;
    module_search *search = argument;
    if (search->skip-- > 0)
        return 0;
    snprintf(search->path, sizeof search->path, "%s", module->dlpi_name);
    return 1;
}

mai_function mai_next_provider(mai_next *next, const void *caller)
{
    /*
     * The result is not cached, because several libraries may provide it and any may be unloaded.
     */
    mai_function function = mai_lookup(RTLD_NEXT, next->name);
    Dl_info module;
    if (!function && dladdr(caller, &module) != 0)
        function = mai_lookup_in_module(module.dli_fname, next->name);
    /*
     * The modules are fetched one at a time, since dlopen may not be called from dl_iterate_phdr.
     */
    for (size_t i = 0; !function; i++) {
        module_search search = {.skip = i};
        if (dl_iterate_phdr(copy_path, &search) == 0)
            break;
        function = mai_lookup_in_module(search.path, next->name);
    }
    return mai_in_version(function, next->name, MAI_DEFAULT_VERSION);
}

void mai_next_forget_versioned(void)
{
    for (mai_next *next = __start_mai_next; next < __stop_mai_next; next++) {
        if (next->versioned)
            next->function = NULL;
    }
}

mai_next *mai_next_named(const char *name)
{
    for (mai_next *next = __start_mai_next; next < __stop_mai_next; next++) {
        if (next->name[0] == name[0] && strcmp(next->name, name) == 0)
            return next;
    }
    return NULL;
}

__attribute__((constructor)) static void resolve_all(void)
{
    for (mai_next *next = __start_mai_next; next < __stop_mai_next; next++) {
        if (!next->optional && !next->function)
            mai_next_resolve(next);
    }
}
