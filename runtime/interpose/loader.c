/*
 * Wrappers for the functions of the dynamic loader, through which a program could bypass our other
 * wrappers.
 *
 * glibc's loader identifies its caller by the return address, and takes the search path and the
 * scope from that. So these wrappers end in tail calls wherever they can, which is why this file is
 * always optimized. Where a module must be rebound after it is loaded, there can be no tail call,
 * and the file is searched for as the caller would have (see libraries.h).
 */
#include "cache/io/memory_hooks.h"
#include "interpose/definitions.h"
#include "interpose/faults.h"
#include "interpose/hook_lookup.h"
#include "interpose/libraries.h"
#include "interpose/next.h"
#include "interpose/process.h"
#include "interpose/rebind.h"
#include "interpose/redirect.h"
#include "interpose/signals.h"
#include "interpose/thunks.h"
#include "interpose/versions.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <link.h>

MAI_DECLARE_NEXT(dlopen);
MAI_DECLARE_NEXT(dlmopen);
MAI_DECLARE_NEXT(dlclose);

static MAI_THREAD_LOCAL bool has_loaded; /* this thread has opened a module since its last dlsym */

static bool needs_rebinding(Lmid_t id, const char *file, int mode)
{
    bool bypasses_us = id != LM_ID_BASE || (mode & RTLD_DEEPBIND) || mai_rebinding_all();
    return file && bypasses_us && mai_enabled();
}

static void begin_loading(void)
{
    has_loaded = true;
    mai_versions_expect_modules();
}

/*
 * Does the work that dlopen could not do after its tail call. It is called by the next dlsym, which
 * comes before most uses of a new module.
 */
static void finish_loading(void)
{
    if (mai_called_by_runtime())
        return;
    mai_versions_bind();
    if (has_loaded) {
        has_loaded = false;
        mai_redirect_loaded();
    }
}

MAI_EXPORT void *dlopen(const char *file, int mode)
{
    begin_loading();
    if (!needs_rebinding(LM_ID_BASE, file, mode))
        return MAI_NEXT(dlopen)(file, mode);
    return mai_open_and_rebind(LM_ID_BASE, file, mode, __builtin_return_address(0),
                               MAI_NEXT_AS(mai_function, dlmopen));
}

MAI_EXPORT void *dlmopen(Lmid_t id, const char *file, int mode)
{
    begin_loading();
    if (!needs_rebinding(id, file, mode))
        return MAI_NEXT(dlmopen)(id, file, mode);
    return mai_open_and_rebind(id, file, mode, __builtin_return_address(0),
                               MAI_NEXT_AS(mai_function, dlmopen));
}

/* A module's destructor may restore the fault handler that was there before ours. */
MAI_EXPORT int dlclose(void *handle)
{
    mai_hooks_let_finish();
    int result = MAI_NEXT(dlclose)(handle);
    mai_faults_retake();
    return result;
}

static void *as_symbol(mai_function function)
{
    return (void *)(uintptr_t)function;
}

static void *wrapped(mai_next *next, mai_function theirs)
{
    mai_binding binding = {mai_call_by_detour, next, mai_lookup_in_runtime(next->name), theirs,
                           NULL};
    return as_symbol(mai_enabled() ? mai_thunk_for(binding) : theirs);
}

/*
 * Does dlsym for a function that pins memory, such as one of CUDA or MPI. Our wrapper always
 * exists, but the lookup must succeed only if the real library is loaded. The result is then
 * wrapped.
 */
__attribute__((noinline)) static void *find_optional(void *library, mai_next *next,
                                                     const void *caller)
{
    mai_function ours = mai_lookup_in_runtime(next->name);
    mai_function theirs = mai_lookup(library, next->name);
    if (theirs == ours)
        theirs = mai_next_provider(next, caller);
    /* This lookup fails too, and leaves the error that the caller will ask dlerror for. */
    if (!theirs)
        return ((__typeof__(&dlsym))mai_real_dlsym())(mai_loaded_module(LM_ID_BASE, LIBC_SO),
                                                      next->name);
    return wrapped(next, theirs);
}

static bool finds_glibcs(void *library, const char *name, const void *caller)
{
    if (library == RTLD_NEXT)
        return !mai_next_interposer(mai_link_map_at(caller), name);
    return mai_is_glibc(mai_link_map_at(as_symbol(mai_lookup(library, name))));
}

/* Returns what the caller of dlsym gets in place of the usual result, or NULL. */
__attribute__((noinline)) static void *substitute(void *library, const char *name,
                                                  const void *caller)
{
    mai_function replacement = mai_signals_replacement(name);
    if (!replacement)
        return mai_hook_lookup_substitute(library, name, caller);
    return finds_glibcs(library, name, caller) ? as_symbol(replacement) : NULL;
}

MAI_EXPORT void *dlsym(void *library, const char *name)
{
    if (library != RTLD_NEXT)
        finish_loading();
    mai_next *next = library != RTLD_NEXT ? mai_next_named(name) : NULL;
    if (next && next->optional)
        return find_optional(library, next, __builtin_return_address(0));
    void *symbol = substitute(library, name, __builtin_return_address(0));
    return symbol ? symbol : ((__typeof__(&dlsym))mai_real_dlsym())(library, name);
}

/* Returns glibc's dlvsym. The other lookups rest on it, so it is read from glibc's symbol table. */
static __typeof__(&dlvsym) real_dlvsym(void)
{
    static _Atomic(mai_function) found;
    if (!found)
        found = mai_glibc_definition("dlvsym");
    return (__typeof__(&dlvsym))found;
}

/* Like substitute, but for dlvsym, which skips our wrappers because they have no versions. */
__attribute__((noinline)) static void *substitute_version(void *library, const char *name,
                                                          const char *version, const void *caller)
{
    mai_function replacement = mai_signals_replacement(name);
    mai_next *next = library != RTLD_NEXT ? mai_next_named(name) : NULL;
    bool pins = next && next->optional;
    if (!(replacement || pins) || mai_link_map_at(caller) == mai_runtime_link_map())
        return NULL;
    void *found = real_dlvsym()(library, name, version);
    const struct link_map *module = mai_link_map_at(found);
    if (!found || module == mai_runtime_link_map())
        return NULL;
    if (pins)
        return wrapped(next, (mai_function)(uintptr_t)found);
    return library == RTLD_NEXT || mai_is_glibc(module) ? as_symbol(replacement) : NULL;
}

MAI_EXPORT void *dlvsym(void *library, const char *name, const char *version)
{
    void *symbol = substitute_version(library, name, version, __builtin_return_address(0));
    return symbol ? symbol : real_dlvsym()(library, name, version);
}
