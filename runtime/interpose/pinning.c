/*
 * Wrappers for the calls that pin memory: mlock, and those of CUDA, HIP, MPI and libibverbs. A
 * range is made resident and immovable before the real call, and is released again if the call
 * fails.
 */
#include "heap/exclusion.h"
#include "heap/pin.h"
#include "interpose/allocate.h"
#include "interpose/next.h"
#include "interpose/process.h"
#include "os/sys.h"

#include <errno.h>
#include <sys/mman.h>

/* Both vendors use these numbers: out of memory, and a failure to initialize. */
#define DEVICE_NO_MEMORY 2
#define DEVICE_ABSENT 3
#define VERBS_CHANGE_TRANSLATION 1

/* A call in progress. The address of this struct is a key that no other such call has. */
typedef struct pinning {
    uintptr_t outer_key;
} pinning;

static mai_range range_of(const void *start, size_t bytes)
{
    return (mai_range){(uintptr_t)start, (uintptr_t)start + mai_min(bytes, PTRDIFF_MAX)};
}

/*
 * The runtime's own threads are exempt. libfabric registers the fabric thread's buffers, and that
 * thread must not take the cache lock.
 */
static bool tracks_pins(void)
{
    return mai_enabled() && !mai_own_thread();
}

/* Whatever the call allocates starts pinned too, since it may be what the call returns. */
static bool begin(pinning *call, mai_range range)
{
    if (tracks_pins() &&
        !mai_exclude((mai_exclusion){MAI_EXCLUDED_PENDING, range, (uintptr_t)call})) {
        errno = ENOMEM;
        return false;
    }
    call->outer_key = mai_pending_key;
    mai_pending_key = (uintptr_t)call;
    return true;
}

static void end(const pinning *call, bool succeeded, mai_exclusion lasting)
{
    mai_pending_key = call->outer_key;
    if (!tracks_pins())
        return;
    if (succeeded && lasting.kind == MAI_EXCLUDED_LOCKED)
        mai_exclusion_cut(lasting.kind, lasting.range); /* locks do not nest */
    if (succeeded && !mai_exclude(lasting))
        mai_pin_until_free(lasting.range.low, lasting.range.high - lasting.range.low, false);
    mai_exclusion_end(MAI_EXCLUDED_PENDING, (uintptr_t)call, true);
}

static mai_range pages_of(const void *start, size_t bytes)
{
    mai_range range = range_of(start, bytes);
    size_t page = mai_page_bytes();
    return bytes == 0 ? range
                      : (mai_range){range.low / page * page, mai_round_up(range.high, page)};
}

#define LOCKER(name, parameters, arguments)                                                        \
    MAI_DECLARE_NEXT(name);                                                                        \
    MAI_EXPORT int name parameters                                                                 \
    {                                                                                              \
        pinning call;                                                                              \
        if (!begin(&call, pages_of(start, bytes)))                                                 \
            return -1;                                                                             \
        int result = MAI_NEXT(name) arguments;                                                     \
        end(&call, result == 0, (mai_exclusion){MAI_EXCLUDED_LOCKED, pages_of(start, bytes), 0});  \
        return result;                                                                             \
    }

LOCKER(mlock, (const void *start, size_t bytes), (start, bytes))
LOCKER(mlock2, (const void *start, size_t bytes, unsigned flags), (start, bytes, flags))

MAI_DECLARE_NEXT(munlock);
MAI_DECLARE_NEXT(mlockall);
MAI_DECLARE_NEXT(munlockall);

MAI_EXPORT int munlock(const void *start, size_t bytes)
{
    int result = MAI_NEXT(munlock)(start, bytes);
    if (result == 0 && mai_enabled()) {
        mai_exclusion_cut(MAI_EXCLUDED_LOCKED, pages_of(start, bytes));
        mai_exclusion_cut(MAI_EXCLUDED_ALL_LOCKED, pages_of(start, bytes));
    }
    return result;
}

/*
 * Even MCL_FUTURE alone keeps the existing regions in memory, because the kernel would lock each
 * window that was mapped for them later.
 */
MAI_EXPORT int mlockall(int flags)
{
    static atomic_uintptr_t calls;
    uintptr_t key = ++calls;
    bool was_suspended = mai_allocation_suspend(MAI_SUSPENDED_BY_MLOCKALL);
    bool resident = !mai_enabled() || mai_exclude_all(key);
    int result = resident ? MAI_NEXT(mlockall)(flags) : -1;
    if (result != 0)
        mai_exclusion_end_all(key);
    if (result == 0 ? !(flags & MCL_FUTURE) : !was_suspended)
        mai_allocation_resume(MAI_SUSPENDED_BY_MLOCKALL);
    errno = resident ? errno : ENOMEM;
    return result;
}

MAI_EXPORT int munlockall(void)
{
    int result = MAI_NEXT(munlockall)();
    if (result == 0) {
        mai_exclusion_end_all(0);
        mai_exclusion_end(MAI_EXCLUDED_LOCKED, 0, true);
        mai_allocation_resume(MAI_SUSPENDED_BY_MLOCKALL);
    }
    return result;
}

/* The libraries' types are all integers and pointers, so their headers are not needed. */

static int allocate_pinned(mai_word_function function, long a, long b, long c, void **result,
                           size_t bytes)
{
    pinning call;
    if (!function || !begin(&call, (mai_range){0}))
        return DEVICE_ABSENT;
    int error = (int)function(a, b, c, 0, 0, 0);
    void *block = error == 0 && result ? *result : NULL;
    end(&call, block != NULL,
        (mai_exclusion){MAI_EXCLUDED_ALLOCATED, range_of(block, bytes), (uintptr_t)block});
    return error;
}

static int register_host(mai_word_function function, long start, long bytes, long flags)
{
    pinning call;
    mai_range range = range_of((void *)start, (size_t)bytes);
    if (!function || !begin(&call, range))
        return function ? DEVICE_NO_MEMORY : DEVICE_ABSENT;
    int error = (int)function(start, bytes, flags, 0, 0, 0);
    end(&call, error == 0, (mai_exclusion){MAI_EXCLUDED_REGISTERED, range, range.low});
    return error;
}

static long register_verbs(mai_word_function function, long domain, long start, long bytes, long d,
                           long e)
{
    pinning call;
    mai_range range = range_of((void *)start, (size_t)bytes);
    errno = function ? errno : ENOSYS;
    if (!function || !begin(&call, range))
        return 0;
    long handle = function(domain, start, bytes, d, e, 0);
    end(&call, handle != 0, (mai_exclusion){MAI_EXCLUDED_REGISTERED, range, (uintptr_t)handle});
    return handle;
}

static int reregister_verbs(mai_word_function function, long handle, long changes, long domain,
                            long start, long bytes, long access)
{
    pinning call;
    bool moves = changes & VERBS_CHANGE_TRANSLATION;
    mai_range range = range_of((void *)start, moves ? (size_t)bytes : 0);
    if (!function || !begin(&call, range))
        return -1;
    int error = (int)function(handle, changes, domain, start, bytes, access);
    if (moves && error == 0 && tracks_pins())
        mai_exclusion_end(MAI_EXCLUDED_REGISTERED, (uintptr_t)handle, true);
    end(&call, error == 0, (mai_exclusion){MAI_EXCLUDED_REGISTERED, range, (uintptr_t)handle});
    return error;
}

/*
 * The exclusion gets a private key before the call, because once the call has freed the block or
 * handle, another thread may be given the same one.
 */
static int release(mai_word_function function, mai_exclusion_kind kind, long key)
{
    if (!function)
        return DEVICE_ABSENT;
    if (!tracks_pins())
        return (int)function(key, 0, 0, 0, 0, 0);
    uintptr_t own_key = (uintptr_t)&own_key;
    mai_exclusion_rekey(kind, (uintptr_t)key, own_key);
    int error = (int)function(key, 0, 0, 0, 0, 0);
    if (error == 0)
        mai_exclusion_end(kind, own_key, false);
    else
        mai_exclusion_rekey(kind, own_key, (uintptr_t)key);
    return error;
}

#define WRAP(type, name, work, ...)                                                                \
    MAI_DECLARE_OPTIONAL(name);                                                                    \
    MAI_EXPORT type name(long a, long b, long c, long d, long e, long f)                           \
    {                                                                                              \
        (void)b, (void)c, (void)d, (void)e, (void)f;                                               \
        return work(MAI_NEXT_AS(mai_word_function, name), __VA_ARGS__);                            \
    }

#define DEVICE_ALLOCATOR(name) WRAP(int, name, allocate_pinned, a, b, c, (void **)a, (size_t)b)

DEVICE_ALLOCATOR(cudaHostAlloc)
DEVICE_ALLOCATOR(cudaMallocHost)
DEVICE_ALLOCATOR(cudaMallocManaged)
DEVICE_ALLOCATOR(hipHostMalloc)
DEVICE_ALLOCATOR(hipMallocManaged)
WRAP(int, MPI_Alloc_mem, allocate_pinned, a, b, c, (void **)c, (size_t)a)
WRAP(int, cudaFree, release, MAI_EXCLUDED_ALLOCATED, a)
WRAP(int, cudaFreeHost, release, MAI_EXCLUDED_ALLOCATED, a)
WRAP(int, hipFree, release, MAI_EXCLUDED_ALLOCATED, a)
WRAP(int, hipHostFree, release, MAI_EXCLUDED_ALLOCATED, a)
WRAP(int, MPI_Free_mem, release, MAI_EXCLUDED_ALLOCATED, a)

WRAP(int, cudaHostRegister, register_host, a, b, c)
WRAP(int, hipHostRegister, register_host, a, b, c)
WRAP(long, ibv_reg_mr, register_verbs, a, b, c, d, e)
WRAP(long, ibv_reg_mr_iova, register_verbs, a, b, c, d, e)
WRAP(long, ibv_reg_mr_iova2, register_verbs, a, b, c, d, e)
WRAP(int, ibv_rereg_mr, reregister_verbs, a, b, c, d, e, f)
WRAP(int, cudaHostUnregister, release, MAI_EXCLUDED_REGISTERED, a)
WRAP(int, hipHostUnregister, release, MAI_EXCLUDED_REGISTERED, a)
WRAP(int, ibv_dereg_mr, release, MAI_EXCLUDED_REGISTERED, a)
