#include "interpose/next.h"

#include "interpose/elf.h"
#include "interpose/versions.h"
#include "os/log.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <string.h>

extern mai_next __start_mai_next[], __stop_mai_next[];

MAI_THREAD_LOCAL mai_detour mai_current_detour;

static mai_function as_function(void *symbol)
{
    return (mai_function)(uintptr_t)symbol;
}

/* dlsym and dlopen are among the displaced, so they are found by their versions. */
static mai_function bootstrap(_Atomic(mai_function) *found, const char *name)
{
    static const char *const versions[] = {"GLIBC_2.2.5", "GLIBC_2.17", "GLIBC_2.34"};
    for (size_t i = 0; !*found && i < MAI_COUNT(versions); i++) {
        void *symbol = dlvsym(RTLD_NEXT, name, versions[i]);
        *found = as_function(symbol ? symbol : dlvsym(RTLD_DEFAULT, name, versions[i]));
    }
    if (!*found)
        mai_fatal("cannot find %s in the C library; MAI needs glibc", name);
    return *found;
}

mai_function mai_real_dlsym(void)
{
    static _Atomic(mai_function) found;
    return bootstrap(&found, "dlsym");
}

mai_function mai_lookup(void *library, const char *name)
{
    /* Volatile, so that this is no tail call: dlsym tells who is asking by its return address. */
    void *volatile symbol = ((__typeof__(&dlsym))mai_real_dlsym())(library, name);
    if (!symbol)
        dlerror(); /* the program's next call must not find our error */
    return as_function(symbol);
}

static void *loaded_library(const char *name)
{
    static _Atomic(mai_function) found;
    return ((__typeof__(&dlopen))bootstrap(&found, "dlopen"))(name, RTLD_LAZY | RTLD_NOLOAD);
}

mai_function mai_lookup_in_libc(const char *name)
{
    static _Atomic(void *) libc;
    if (!libc)
        libc = loaded_library(LIBC_SO);
    return mai_lookup(libc, name);
}

mai_function mai_lookup_in_runtime(const char *name)
{
    static _Atomic(void *) runtime;
    if (!runtime)
        runtime = loaded_library(MAI_SONAME);
    return mai_lookup(runtime, name);
}

typedef struct symbol_search {
    const char *name, *version;
    bool started; /* or else it starts after the runtime */
    mai_function found;
} symbol_search;

static bool defines(const mai_module *module, void *context)
{
    symbol_search *it = context;
    if (it->started)
        it->found = mai_dynamic_function(mai_module_dynamic(module), it->name, it->version);
    else
        it->started = mai_module_is_runtime(module);
    return it->found != NULL;
}

mai_function mai_lookup_first(const char *name)
{
    symbol_search search = {.name = name, .version = MAI_DEFAULT_VERSION, .started = true};
    mai_module_find(defines, &search, NULL);
    return search.found;
}

mai_function mai_lookup_next(const char *name, const char *version)
{
    symbol_search search = {.name = name, .version = version};
    mai_module_find(defines, &search, NULL);
    return search.found;
}

mai_function mai_in_version(mai_function function, const char *name, const char *version)
{
    mai_module module;
    mai_function found = mai_module_at((const void *)(uintptr_t)function, &module)
                             ? mai_dynamic_function(mai_module_dynamic(&module), name, version)
                             : NULL;
    return found ? found : function;
}

static bool is_versioned(mai_function function, const char *name)
{
    return function != mai_in_version(function, name, MAI_UNVERSIONED);
}

/* Not by dlsym, which before glibc 2.36 gives the oldest version, and before 2.34 allocates. */
mai_function mai_next_resolve(mai_next *next)
{
    mai_function function = mai_lookup_next(next->name, MAI_DEFAULT_VERSION);
    /* Nothing comes after us if libc was loaded first. */
    function = function ? function : mai_lookup_in_libc(next->name);
    if (is_versioned(function, next->name))
        next->versioned = function;
    next->function = function;
    return function;
}

/* What a module and its dependencies offer, unless that is our own. */
static mai_function offered_by(const char *module, const char *name)
{
    void *library = *module ? loaded_library(module) : NULL;
    if (!library)
        return NULL;
    mai_function function = mai_lookup(library, name);
    dlclose(library);
    return function == mai_lookup_in_runtime(name) ? NULL : function;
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
    /* Not remembered: there may be several, and any may be unloaded. */
    mai_function function = mai_lookup(RTLD_NEXT, next->name);
    Dl_info module;
    if (!function && dladdr(caller, &module) != 0)
        function = offered_by(module.dli_fname, next->name);
    /* One at a time, since dlopen may not be called while the modules are being listed. */
    for (size_t i = 0; !function; i++) {
        module_search search = {.skip = i};
        if (dl_iterate_phdr(copy_path, &search) == 0)
            break;
        function = offered_by(search.path, next->name);
    }
    return mai_in_version(function, next->name, MAI_DEFAULT_VERSION);
}

/* The caller may be a module's constructor, which runs before its imports are rebound. */
static mai_function as_wanted_at(const void *caller, mai_function function, const char *name)
{
    return mai_in_version(function, name, mai_version_wanted_at(caller, name));
}

mai_function mai_next_find(mai_next *next, const void *caller)
{
    if (mai_current_detour.next == next) {
        mai_current_detour.next = NULL;
        return mai_current_detour.function;
    }
    mai_function function = next->function;
    if (function)
        return function;
    if (next->optional) {
        function = mai_next_provider(next, caller);
        return is_versioned(function, next->name) ? as_wanted_at(caller, function, next->name)
                                                  : function;
    }
    function = next->versioned ? next->versioned : mai_next_resolve(next);
    if (!next->versioned || mai_called_by_runtime())
        return function;
    next->function = function;
    mai_versions_bind();
    return as_wanted_at(caller, function, next->name);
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
