#include "interpose/lookup.h"

#include "interpose/elf.h"
#include "os/log.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>

static mai_function as_function(void *symbol)
{
    return (mai_function)(uintptr_t)symbol;
}

/* Finds glibc's dlsym or dlopen. Both are interposed, so they are looked up by their versions. */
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
    /*
     * The result is volatile to prevent a tail call, since dlsym identifies its caller by the
     * return address.
     */
    void *volatile symbol = ((__typeof__(&dlsym))mai_real_dlsym())(library, name);
    if (!symbol)
        dlerror(); /* the program's next dlerror must not report our failure */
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
    bool started; /* if false, the search starts after the runtime */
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

mai_function mai_lookup_in_module(const char *module, const char *name)
{
    void *library = *module ? loaded_library(module) : NULL;
    if (!library)
        return NULL;
    mai_function function = mai_lookup(library, name);
    dlclose(library);
    return function == mai_lookup_in_runtime(name) ? NULL : function;
}
