#include "interpose/underlying.h"

#include "interpose/lookup.h"
#include "os/log.h"
#include "os/sys.h"

#include <errno.h>
#include <string.h>

mai_underlying_allocator mai_underlying_found;
MAI_THREAD_LOCAL bool mai_allocating_for_libc;

static int (*their_posix_memalign)(void **result, size_t alignment, size_t bytes);

bool mai_is_known_allocator(const mai_module *module)
{
    static const char prefixes[][sizeof "libtbbmalloc"] = {"libjemalloc", "libmimalloc",
                                                           "libtbbmalloc", "libtcmalloc"};
    const char *name = mai_module_soname(module);
    for (size_t i = 0; i < MAI_COUNT(prefixes); i++) {
        if (strncmp(name, prefixes[i], strlen(prefixes[i])) == 0)
            return true;
    }
    return false;
}

typedef struct search {
    bool passed_runtime, passed_malloc;
} search;

/*
 * The underlying allocator is the first malloc after ours, or glibc's, or a known allocator that
 * comes first of all. An unknown malloc before ours may be a tracer's, which would pass our calls
 * back to us.
 */
static bool is_underlying(const mai_module *module, void *context)
{
    search *it = context;
    mai_dynamic dynamic = mai_module_dynamic(module);
    if (mai_module_is_runtime(module)) {
        it->passed_runtime = true;
        return false;
    }
    if (!mai_dynamic_defines(dynamic, "malloc"))
        return false;
    bool first = !it->passed_malloc;
    it->passed_malloc = true;
    return it->passed_runtime || mai_dynamic_is_libc(dynamic) ||
           (first && mai_is_known_allocator(module));
}

static bool is_libc(const mai_module *module, void *unused)
{
    (void)unused;
    return mai_dynamic_is_libc(mai_module_dynamic(module));
}

static bool is_libc_or_runtime(const mai_module *module, void *unused)
{
    return mai_module_is_runtime(module) || is_libc(module, unused);
}

static mai_function function_for(const mai_module *module, const mai_module *libc, const char *name)
{
    mai_function function = mai_module_function(module, name);
    function = function ? function : mai_lookup_next(name, MAI_DEFAULT_VERSION);
    return function ? function : mai_module_function(libc, name);
}

static void *by_posix_memalign(size_t alignment, size_t bytes)
{
    void *block;
    int error = their_posix_memalign(&block, mai_max(alignment, sizeof block), bytes);
    errno = error != 0 ? error : errno;
    return error != 0 ? NULL : block;
}

#define FIND(field, name) ((field) = (__typeof__(field))function_for(&it->module, &libc, name))

static void find(void)
{
    mai_underlying_allocator *it = &mai_underlying_found;
    mai_module libc, first;
    if (!mai_module_find(is_libc, NULL, &libc) ||
        !mai_module_find(is_libc_or_runtime, NULL, &first) ||
        !mai_module_find(is_underlying, &(search){0}, &it->module))
        mai_fatal("cannot find malloc in the C library; MAI needs glibc");
    it->is_glibc = is_libc(&it->module, NULL);
    it->follows_libc = is_libc(&first, NULL);
    FIND(it->calls.malloc, "malloc");
    FIND(it->calls.calloc, "calloc");
    FIND(it->calls.realloc, "realloc");
    FIND(it->calls.memalign, "memalign");
    FIND(it->calls.free, "free");
    FIND(it->aligned_alloc, "aligned_alloc");
    FIND(it->malloc_usable_size, "malloc_usable_size");
    FIND(their_posix_memalign, "posix_memalign");
    if (mai_module_function(&it->module, "malloc_usable_size"))
        it->calls.usable_size = it->malloc_usable_size;
    if (!mai_module_function(&it->module, "memalign"))
        it->calls.memalign = by_posix_memalign;
}

const mai_underlying_allocator *mai_underlying(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, find);
    return &mai_underlying_found;
}
