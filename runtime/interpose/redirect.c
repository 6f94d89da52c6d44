/*
 * An allocator is redirected in three steps. A job lists each function of mai_extensions that the
 * allocator defines, and records it as the original of its wrapper. Then the allocator's symbols
 * are redefined, and the imports of all modules are rebound. Only if all of that succeeds may the
 * wrappers return managed blocks.
 */
#include "interpose/redirect.h"

#include "cache/core/lock.h"
#include "interpose/libraries.h"
#include "interpose/lookup.h"
#include "os/log.h"
#include "os/meta.h"

#include <pthread.h>
#include <string.h>

typedef struct redirection {
    const char *name;
    mai_function from, to;
    bool allocates;
} redirection;

typedef struct job {
    mai_module module;
    mai_wrapped_allocator allocator;
    bool failed;
    size_t count;
    redirection list[];
} job;

static atomic_bool started, underlying_redirected;

#define FIND(field, name, tbbs)                                                                    \
    (calls.field = (__typeof__(calls.field))mai_module_function(module, is_tbb ? (tbbs) : (name)))

static mai_libc calls_of(const mai_module *module)
{
    mai_libc calls = {0};
    bool is_tbb = !mai_module_function(module, "malloc");
    FIND(malloc, "malloc", "scalable_malloc");
    FIND(calloc, "calloc", "scalable_calloc");
    FIND(realloc, "realloc", "scalable_realloc");
    FIND(free, "free", "scalable_free");
    FIND(usable_size, "malloc_usable_size", "scalable_msize");
    return calls;
}

/*
 * Each wrapper serves one allocator, and an allocator needs all of its functions wrapped or none.
 */
static bool wrappers_are_unused(const mai_module *module)
{
    for (size_t i = 0; i < mai_extension_count; i++) {
        if (mai_extensions[i].original->function &&
            mai_module_function(module, mai_extensions[i].name))
            return false;
    }
    return true;
}

/*
 * Lists the redirections for an allocator. If `exports` defines a function, that is used in place
 * of the wrapper.
 */
static job *make_job(const mai_module *module, mai_libc calls, const mai_module *exports)
{
    mai_assert_locked();
    job *work = mai_meta_new(1, sizeof *work + mai_extension_count * sizeof *work->list);
    if (!work)
        return NULL;
    work->module = *module;
    work->allocator.calls = calls;
    for (size_t i = 0; i < mai_extension_count; i++) {
        const mai_extension *it = &mai_extensions[i];
        mai_function from = mai_module_function(module, it->name);
        if (!from)
            continue;
        mai_function exported = exports ? mai_module_function(exports, it->name) : NULL;
        *it->original = (mai_original){from, &work->allocator};
        work->list[work->count++] =
            (redirection){it->name, from, exported ? exported : it->wrapper, it->allocates};
    }
    return work;
}

/* Finds the redirection for an import. One that is not bound yet is matched by its name alone. */
static const redirection *redirection_of(const job *work, mai_import import)
{
    for (const redirection *it = work->list; it < work->list + work->count; it++) {
        if ((!import.bound || import.bound == it->from || import.bound == it->to) &&
            strcmp(import.name, it->name) == 0)
            return it;
    }
    return NULL;
}

static void rebind_import(const mai_module *module, mai_import import, void *context)
{
    job *work = context;
    const redirection *change = import.bound ? redirection_of(work, import) : NULL;
    /* The runtime's own records are never managed. */
    if (change && import.bound == change->from &&
        !(mai_module_is_runtime(module) && mai_after_prefix(import.name, MAI_LIBC_PREFIX)))
        work->failed |= !mai_module_rebind(module, import, change->to);
}

/*
 * Rebinds an import of an allocator itself. Its own calls that allocate go to the originals,
 * because an allocation that we pass on must not come back to us.
 */
static void rebind_allocators_import(const mai_module *module, mai_import import, void *context)
{
    job *work = context;
    const redirection *change = redirection_of(work, import);
    if (change && !change->allocates)
        rebind_import(module, import, work);
    else if (change && (import.bound ? import.bound : mai_lookup_first(import.name)) == change->to)
        work->failed |= !mai_module_rebind(module, import, change->from);
}

static bool rebind_module(const mai_module *module, void *context)
{
    const job *work = context;
    bool inside = module->headers == work->module.headers || mai_is_known_allocator(module);
    mai_module_each_import(module, inside ? rebind_allocators_import : rebind_import, context);
    return false;
}

static bool redirect(const mai_module *module, mai_libc calls, const mai_module *exports)
{
    mai_cache_lock();
    job *work = wrappers_are_unused(module) ? make_job(module, calls, exports) : NULL;
    mai_cache_unlock();
    if (!work)
        return false;
    for (const redirection *it = work->list; it < work->list + work->count; it++) {
        const ElfW(Sym) *symbol =
            mai_dynamic_symbol(mai_module_dynamic(module), it->name, MAI_DEFAULT_VERSION);
        work->failed |= !mai_module_redefine(module, symbol, it->to);
    }
    mai_module_find(rebind_module, work, NULL);
    if (work->failed)
        mai_log("cannot redirect the functions of the allocator %s, so what it allocates is not "
                "managed; run without it",
                mai_module_soname(module));
    work->allocator.ready = !work->failed;
    return !work->failed;
}

static bool is_tbb(const mai_module *module, void *unused)
{
    (void)unused;
    return mai_module_function(module, "scalable_malloc") != NULL;
}

static void redirect_underlying(void)
{
    const mai_underlying_allocator *underlying = mai_underlying();
    mai_module runtime, tbb;
    bool done = mai_module_at(&started, &runtime) &&
                redirect(&underlying->module, underlying->calls, &runtime);
    if (done && mai_module_function(&underlying->module, "__TBB_malloc_proxy"))
        done = mai_module_find(is_tbb, NULL, &tbb) && redirect(&tbb, calls_of(&tbb), NULL);
    underlying_redirected = done;
}

bool mai_redirect_underlying(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (mai_underlying()->is_glibc)
        return true;
    pthread_once(&once, redirect_underlying);
    return underlying_redirected;
}

static bool awaits_redirection(const mai_module *module, void *unused)
{
    (void)unused;
    if (!mai_is_known_allocator(module))
        return false;
    mai_libc calls = calls_of(module);
    return calls.malloc && calls.calloc && calls.realloc && calls.free && calls.usable_size &&
           wrappers_are_unused(module);
}

void mai_redirect_loaded(void)
{
    mai_module module;
    /* The handle is never closed, since the wrappers keep pointers into the module. */
    while (started && mai_module_find(awaits_redirection, NULL, &module) &&
           mai_loaded_module(LM_ID_BASE, mai_module_path(&module)) &&
           redirect(&module, calls_of(&module), NULL))
        continue;
}

void mai_redirect_start(void)
{
    started = true;
    mai_redirect_loaded();
}
