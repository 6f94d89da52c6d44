/*
 * A module is rebound together with all that it depends on, in two passes. The first pass rebinds
 * every wrapped function except those that allocate, and the second rebinds those. An import is
 * pointed straight at our wrapper if it can be, and at a thunk if the wrapper must know where the
 * call was meant to go.
 */
#include "interpose/rebind.h"

#include "interpose/allocator_check.h"
#include "interpose/elf.h"
#include "interpose/faults.h"
#include "interpose/libraries.h"
#include "interpose/lookup.h"
#include "interpose/namespace.h"
#include "interpose/underlying.h"
#include "interpose/versions.h"
#include "observe/counters.h"
#include "os/settings.h"
#include "os/sys.h"

#include <limits.h>
#include <string.h>

static bool rebinding_all;

typedef struct job {
    void *root;
    Lmid_t id;
    const mai_namespace *space; /* NULL for the program's own */
    void *libc;                 /* a handle to that namespace's libc */
    bool allocators;            /* whether this pass is for the functions that make blocks */
    void **modules;             /* our own handles to what the root depends on */
    size_t count;
} job;

static bool is_among(const char *name, const char *words)
{
    size_t length = strlen(name);
    for (const char *at = words; (at = strstr(at, name)) != NULL; at++) {
        if (at[-1] == ' ' && at[length] == ' ')
            return true;
    }
    return false;
}

static bool makes_blocks(const char *name)
{
    return is_among(name, " malloc calloc memalign aligned_alloc posix_memalign valloc pvalloc ");
}

static bool is_allocator(const char *name)
{
    return makes_blocks(name) || is_among(name, " free realloc reallocarray malloc_usable_size ");
}

static long count_and_call(const mai_binding *binding, const long *arguments, const void *caller)
{
    mai_count(MAI_REBOUND_CALLS, 1);
    return mai_call_by_detour(binding, arguments, caller);
}

/* A module that another namespace opens is loaded into that namespace, and must be rebound too. */
static long on_dlopen(const mai_binding *binding, const long *a, const void *caller)
{
    const mai_namespace *space = binding->space;
    if (a[0] == 0)
        return ((mai_word_function)binding->theirs)(a[0], a[1], a[2], 0, 0, 0);
    mai_function open = space->dlmopen ? space->dlmopen : mai_lookup(RTLD_NEXT, "dlmopen");
    return (long)mai_open_and_rebind(space->id, (const char *)a[0], (int)a[1], caller, open);
}

static mai_handler namespace_handler(const char *name)
{
    return strcmp(name, "dlopen") == 0 ? on_dlopen : mai_namespace_handler(name);
}

/* Returns what an import that is bound to `theirs` should be bound to instead, or NULL. */
static mai_function replacement(const job *work, const char *name, mai_function theirs)
{
    mai_next *next = mai_next_named(name);
    mai_function ours = mai_lookup_in_runtime(name);
    mai_binding binding = {mai_call_by_detour, next, ours, theirs, work->space};
    bool insist = rebinding_all && !work->space && is_allocator(name);
    if (!theirs || (theirs == ours && !insist) || mai_is_thunk(theirs))
        return NULL;
    if (next && next->optional)
        return mai_thunk_for(binding);
    if (work->space) {
        binding.handler = namespace_handler(name);
        bool libcs = binding.handler && theirs == mai_lookup(work->libc, name);
        return libcs ? mai_thunk_for(binding) : NULL;
    }
    if (theirs != ours && theirs != mai_lookup_in_libc(name))
        return NULL;
    binding = (mai_binding){.handler = count_and_call, .ours = ours};
    return is_allocator(name) && mai_settings.path_stats ? mai_thunk_for(binding) : ours;
}

static void rebind_import(const mai_module *module, mai_import import, void *context)
{
    const job *work = context;
    /* cfree is an old name of free, which lookup no longer finds. */
    import.name = strcmp(import.name, "cfree") == 0 ? "free" : import.name;
    const char *name = import.name;
    const char *unprefixed = mai_after_prefix(name, MAI_LIBC_PREFIX);
    if (unprefixed && rebinding_all && mai_underlying()->is_glibc && is_allocator(unprefixed))
        name = unprefixed;
    bool wrapped =
        is_allocator(name) || mai_next_named(name) || (work->space && namespace_handler(name));
    if (!wrapped || makes_blocks(name) != work->allocators)
        return;
    mai_function theirs = import.bound
                              ? import.bound
                              : mai_in_version(mai_lookup(work->root, import.name), import.name,
                                               mai_version_of(module, import));
    mai_function ours = replacement(work, name, theirs);
    if (ours && mai_module_rebind(module, import, ours))
        mai_count(is_allocator(name) ? MAI_ALLOCATOR_PATCHES : MAI_SAFETY_PATCHES, 1);
}

/* Adds a module to the job, which takes over the handle. */
static void add_module(job *work, void *handle)
{
    bool known = false;
    for (size_t i = 0; i < work->count; i++)
        known |= work->modules[i] == handle;
    size_t bytes = (work->count + 1) * sizeof handle;
    void **modules = known ? NULL : (void **)__libc_realloc((void *)work->modules, bytes);
    if (!modules) {
        dlclose(handle);
        return;
    }
    work->modules = modules;
    modules[work->count++] = handle;
}

static void add_dependencies(job *work, void *handle)
{
    mai_module module;
    const char *name;
    bool readable = mai_module_of(handle, &module);
    for (size_t i = 0; readable && (name = mai_module_needed(&module, i)) != NULL; i++) {
        void *dependency = mai_loaded_module(work->id, name);
        if (dependency)
            add_module(work, dependency);
    }
}

static void rebind_module(job *work, void *handle)
{
    mai_module module;
    if (mai_module_of(handle, &module) && !mai_module_contains(&module, &rebinding_all))
        mai_module_each_import(&module, rebind_import, work);
}

/* Rebinds a module from dlopen, and all that it depends on. */
static void rebind(void *handle)
{
    job work = {.root = handle};
    if (dlinfo(handle, RTLD_DI_LMID, &work.id) != 0)
        return;
    work.space = mai_namespace_of(work.id, &work.libc);
    if (work.id != LM_ID_BASE && !work.space)
        return;
    add_dependencies(&work, handle);
    for (size_t i = 0; i < work.count; i++)
        add_dependencies(&work, work.modules[i]);

    /* No module may be given a region until every one can free it. */
    for (int pass = 0; pass < 2; pass++) {
        work.allocators = pass == 1;
        rebind_module(&work, handle);
        for (size_t i = 0; i < work.count; i++)
            rebind_module(&work, work.modules[i]);
    }
    for (size_t i = 0; i < work.count; i++)
        dlclose(work.modules[i]);
    if (work.libc)
        dlclose(work.libc);
    __libc_free((void *)work.modules);
}

void *mai_open_and_rebind(Lmid_t id, const char *file, int mode, const void *caller,
                          mai_function open)
{
    char found[PATH_MAX];
    void *handle = ((__typeof__(&dlmopen))open)(
        id, file ? mai_library_as_found_by(caller, id, file, found) : NULL, mode);
    if (handle)
        rebind(handle);
    mai_faults_retake(); /* the module's constructors have called glibc's own sigaction */
    return handle;
}

void mai_rebind_program(void)
{
    rebinding_all = mai_settings.hooks == MAI_HOOKS_REBIND ||
                    (mai_settings.hooks == MAI_HOOKS_AUTO && mai_settings.enable == MAI_TOGGLE_ON &&
                     mai_loaded_late());
    if (rebinding_all)
        rebind(mai_loaded_module(LM_ID_BASE, NULL));
}

bool mai_rebinding_all(void)
{
    return rebinding_all;
}
