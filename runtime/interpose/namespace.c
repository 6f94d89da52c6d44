#include "interpose/namespace.h"

#include "cache/core/lock.h"
#include "interpose/fork.h"
#include "interpose/libraries.h"
#include "interpose/lookup.h"
#include "observe/counters.h"
#include "os/settings.h"

#include <errno.h>
#include <gnu/lib-names.h>
#include <string.h>

/* glibc supports no more namespaces than this. */
#define MAX_NAMESPACES 16

static mai_namespace spaces[MAX_NAMESPACES]; /* filled under the cache lock */

#define FIND(field, name) ((field) = (__typeof__(field))mai_lookup(libc, name))

const mai_namespace *mai_namespace_of(Lmid_t id, void **libc_handle)
{
    void *libc = id > 0 && id < MAX_NAMESPACES ? mai_loaded_module(id, LIBC_SO) : NULL;
    *libc_handle = libc;
    if (!libc)
        return NULL;
    mai_namespace space = {.id = id};
    mai_module_of(libc, &space.libc_module);
    FIND(space.libc.malloc, "malloc");
    FIND(space.libc.calloc, "calloc");
    FIND(space.libc.realloc, "realloc");
    FIND(space.libc.memalign, "memalign");
    FIND(space.libc.free, "free");
    FIND(space.libc.usable_size, "malloc_usable_size");
    FIND(space.dlmopen, "dlmopen");
    FIND(space.errno_location, "__errno_location");
    mai_cache_lock();
    spaces[id] = space;
    mai_cache_unlock();
    return &spaces[id];
}

static long allocated(const mai_binding *binding, void *block)
{
    if (mai_settings.path_stats) {
        mai_count(MAI_ALLOCATOR_CALLS, 1);
        mai_count(MAI_REBOUND_CALLS, 1);
    }
    if (!block)
        *binding->space->errno_location() = ENOMEM;
    return (long)block;
}

static long allocate(const mai_binding *binding, mai_request request)
{
    return allocated(binding, mai_allocate(&binding->space->libc, request));
}

static long call_theirs(const mai_binding *binding, const long *a)
{
    return ((mai_word_function)binding->theirs)(a[0], a[1], a[2], 0, 0, 0);
}

static long on_malloc(const mai_binding *binding, const long *a, const void *caller)
{
    /*
     * The blocks that the namespace's libc allocates for itself are not managed, because they
     * include buffers that it gives to the kernel without passing our wrappers.
     */
    if (mai_module_contains(&binding->space->libc_module, caller))
        return call_theirs(binding, a);
    return allocate(binding, (mai_request){.bytes = (size_t)a[0], .caller = caller});
}

static long on_calloc(const mai_binding *binding, const long *a, const void *caller)
{
    size_t bytes = mai_array_bytes((size_t)a[0], (size_t)a[1]);
    return allocate(binding, (mai_request){.bytes = bytes, .zeroed = true, .caller = caller});
}

static long on_free(const mai_binding *binding, const long *a, const void *caller)
{
    (void)caller;
    if (a[0] != 0)
        mai_deallocate(&binding->space->libc, (void *)a[0]);
    return 0;
}

static long on_realloc(const mai_binding *binding, const long *a, const void *caller)
{
    if (a[0] == 0)
        return on_malloc(binding, a + 1, caller);
    if (a[1] == 0)
        return on_free(binding, a, caller);
    mai_request request = {.bytes = (size_t)a[1], .caller = caller};
    return allocated(binding, mai_reallocate(&binding->space->libc, (void *)a[0], request));
}

static bool is_alignment(long word)
{
    return word >= (long)sizeof(void *) && (word & (word - 1)) == 0;
}

static long on_memalign(const mai_binding *binding, const long *a, const void *caller)
{
    mai_request request = {.bytes = (size_t)a[1], .alignment = (size_t)a[0], .caller = caller};
    return is_alignment(a[0]) ? allocate(binding, request) : call_theirs(binding, a);
}

static long on_posix_memalign(const mai_binding *binding, const long *a, const void *caller)
{
    long block = is_alignment(a[1]) ? on_memalign(binding, a + 1, caller) : 0;
    if (block == 0)
        return is_alignment(a[1]) ? ENOMEM : EINVAL;
    *(long *)a[0] = block;
    return 0;
}

static long on_usable_size(const mai_binding *binding, const long *a, const void *caller)
{
    (void)caller;
    return (long)mai_usable_size(&binding->space->libc, (void *)a[0]);
}

/* The namespace's libc does not run our fork handlers, so they are called here. */
static long on_fork(const mai_binding *binding, const long *a, const void *caller)
{
    (void)caller;
    mai_before_fork();
    pid_t child = (pid_t)call_theirs(binding, a);
    mai_after_fork_unlocks(child == 0);
    return child;
}

/*
 * Calls one of our ordinary wrappers. If the wrapper itself fails, it sets the errno of the
 * program's libc, so the value is copied to the namespace's.
 */
static long on_wrapped(const mai_binding *binding, const long *a, const void *caller)
{
    int saved = errno;
    int *theirs = binding->space->errno_location();
    int before = *theirs;
    errno = 0;
    long result = mai_call_by_detour(binding, a, caller);
    if ((int)result == -1 && errno != 0 && *theirs == before)
        *theirs = errno;
    errno = saved;
    return result;
}

mai_handler mai_namespace_handler(const char *name)
{
    static const struct {
        char name[sizeof "malloc_usable_size"];
        mai_handler handler;
    } special[] = {
        {"malloc", on_malloc},
        {"calloc", on_calloc},
        {"realloc", on_realloc},
        {"free", on_free},
        {"memalign", on_memalign},
        {"aligned_alloc", on_memalign},
        {"posix_memalign", on_posix_memalign},
        {"malloc_usable_size", on_usable_size},
        {"fork", on_fork},
        {"syscall", NULL}, /* it has more arguments than a thunk passes on */
    };
    for (size_t i = 0; i < MAI_COUNT(special); i++) {
        if (strcmp(name, special[i].name) == 0)
            return special[i].handler;
    }
    return mai_next_named(name) ? on_wrapped : NULL;
}
