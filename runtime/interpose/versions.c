#include "interpose/versions.h"

#include "interpose/lookup.h"
#include "interpose/thunks.h"

#include <string.h>

/*
 * `seen` is the value of dlpi_adds at the last scan. A thread also remembers the value from before
 * its own dlopen, because another thread may have scanned the new modules before they were
 * relocated.
 */
static _Atomic uint64_t seen;
static MAI_THREAD_LOCAL uint64_t seen_before_dlopen = UINT64_MAX;
static atomic_bool expected = true;

const char *mai_version_of(const mai_module *module, mai_import import)
{
    if (import.symbol->st_shndx != SHN_UNDEF)
        return MAI_DEFAULT_VERSION;
    const char *version = mai_dynamic_needed_version(mai_module_dynamic(module), import.symbol);
    /* With -lmai, the linker saw our unversioned wrapper in place of the default version. */
    return *version || !mai_module_needs_runtime(module) ? version : MAI_DEFAULT_VERSION;
}

typedef struct import_search {
    const char *name, *version;
} import_search;

static void note_version(const mai_module *module, mai_import import, void *context)
{
    import_search *search = context;
    if (import.symbol->st_shndx == SHN_UNDEF && strcmp(import.name, search->name) == 0)
        search->version = mai_version_of(module, import);
}

const char *mai_version_wanted_at(const void *caller, const char *name)
{
    import_search search = {name, MAI_DEFAULT_VERSION};
    mai_module module;
    if (mai_module_at(caller, &module))
        mai_module_each_import(&module, note_version, &search);
    return search.version;
}

static void bind_import(const mai_module *module, mai_import import, void *runtime)
{
    mai_next *next = import.symbol->st_shndx == SHN_UNDEF ? mai_next_named(import.name) : NULL;
    if (!next)
        return;
    mai_function theirs = mai_lookup_next(import.name, mai_version_of(module, import));
    if (!theirs || theirs == mai_in_version(theirs, import.name, MAI_DEFAULT_VERSION))
        return;
    mai_function ours = mai_module_function(runtime, import.name);
    if (import.bound ? import.bound == ours : mai_lookup_first(import.name) == ours)
        mai_module_rebind(
            module, import,
            mai_thunk_for((mai_binding){mai_call_by_detour, next, ours, theirs, NULL}));
}

static bool count_module(const mai_module *module, void *count)
{
    (void)module;
    ++*(size_t *)count;
    return false;
}

typedef struct scan {
    size_t skip;
    mai_module runtime;
} scan;

static bool bind_module(const mai_module *module, void *context)
{
    scan *it = context;
    if (it->skip > 0)
        it->skip--;
    else if (!mai_module_is_runtime(module))
        mai_module_each_import(module, bind_import, &it->runtime);
    return false;
}

/*
 * This runs as a callback of dl_iterate_phdr, so that the list of modules cannot change meanwhile.
 * The new modules are at the end of the list.
 */
static int bind_new_modules(struct dl_phdr_info *info, size_t size, void *unused)
{
    (void)size;
    (void)unused;
    uint64_t added = info->dlpi_adds - mai_min(seen, seen_before_dlopen);
    seen = info->dlpi_adds;
    seen_before_dlopen = UINT64_MAX;
    if (added == 0)
        return 1;
    size_t count = 0;
    mai_module_find(count_module, &count, NULL);
    scan it = {.skip = mai_less(count, added)};
    if (mai_module_at(&seen, &it.runtime))
        mai_module_find(bind_module, &it, NULL);
    return 1;
}

void mai_versions_bind(void)
{
    if (atomic_exchange(&expected, false) || seen_before_dlopen != UINT64_MAX)
        dl_iterate_phdr(bind_new_modules, NULL);
}

void mai_versions_expect_modules(void)
{
    seen_before_dlopen = mai_min(seen, seen_before_dlopen);
    expected = true;
    mai_next_forget_versioned();
}
