/*
 * The malloc family. Small blocks go straight to glibc, and allocate.c decides on the rest.
 *
 * Every form of C++ new and delete arrives here through the C++ library, which so keeps its own
 * handling of failure, and so do Fortran's allocatables.
 */
#include "heap/arena.h"
#include "interpose/allocate.h"
#include "interpose/next.h"
#include "interpose/process.h"
#include "observe/counters.h"
#include "observe/recorder.h"
#include "observe/sampler.h"
#include "os/settings.h"
#include "os/sys.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

#define CALLER __builtin_return_address(0)

/* Blocks below this size need no more than counting. It never exceeds the threshold. */
static _Atomic size_t small_limit;
/* A block with any of these bits in its address is glibc's, and can be freed without ado. */
static _Atomic uintptr_t small_bits = MAI_REGION_ALIGNMENT - 1;
static MAI_THREAD_LOCAL const mai_place *current_site;

/* glibc has no second name for this one. */
static size_t libc_usable_size(void *block)
{
    static _Atomic(mai_function) function;
    if (!function)
        function = mai_lookup_in_libc("malloc_usable_size");
    return ((size_t (*)(void *))function)(block);
}

static const mai_libc glibc = {
    __libc_malloc, __libc_calloc, __libc_realloc, __libc_memalign, __libc_free, libc_usable_size,
};

void mai_close_fast_paths(void)
{
    small_bits = small_limit = 0;
}

static void set_fast_paths(size_t threshold)
{
    size_t limit = mai_min(threshold, mai_recording ? MAI_RECORDED_BYTES : PTRDIFF_MAX / 2);
    small_limit = mai_settings.stats ? 0 : limit;
    if (mai_recording)
        small_bits = 0;
    if (mai_settings.path_stats || mai_settings.check || mai_arenas_exist)
        mai_close_fast_paths();
}

__attribute__((constructor)) static void start(void)
{
    libc_usable_size(NULL); /* looking it up later could be inside the loader's own free */
    set_fast_paths(mai_least_threshold());
}

static inline bool below_limit(size_t bytes)
{
    return bytes < atomic_load_explicit(&small_limit, memory_order_relaxed);
}

static inline bool is_routine(size_t bytes)
{
    return MAI_LIKELY(below_limit(bytes) && (mai_bytes_until_check -= (ptrdiff_t)bytes) >= 0);
}

static inline bool is_plain_block(const void *block)
{
    return MAI_LIKELY((uintptr_t)block & atomic_load_explicit(&small_bits, memory_order_relaxed));
}

static void count_call(void)
{
    if (mai_settings.path_stats)
        mai_count(MAI_ALLOCATOR_CALLS, 1);
}

static mai_request request_for(size_t bytes, const void *caller)
{
    mai_request request = {.bytes = bytes, .site = current_site, .caller = caller};
    current_site = NULL;
    count_call();
    return request;
}

__attribute__((noinline)) static void *allocate(size_t bytes, size_t alignment, bool zeroed,
                                                const void *caller)
{
    mai_request request = request_for(bytes, caller);
    request.alignment = alignment;
    request.zeroed = zeroed;
    return mai_allocate(&glibc, request);
}

MAI_EXPORT void *malloc(size_t bytes)
{
    return is_routine(bytes) ? __libc_malloc(bytes) : allocate(bytes, 0, false, CALLER);
}

__attribute__((noinline)) static void deallocate(void *block)
{
    count_call();
    mai_deallocate(&glibc, block);
}

MAI_EXPORT void free(void *block)
{
    if (is_plain_block(block))
        __libc_free(block);
    else if (block)
        deallocate(block);
}

MAI_EXPORT void *calloc(size_t count, size_t size)
{
    size_t bytes = mai_array_bytes(count, size);
    return is_routine(bytes) ? __libc_calloc(count, size) : allocate(bytes, 0, true, CALLER);
}

__attribute__((noinline)) static void *reallocate(void *block, size_t bytes, const void *caller)
{
    if (!block)
        return allocate(bytes, 0, false, caller);
    if (bytes > 0)
        return mai_reallocate(&glibc, block, request_for(bytes, caller));
    deallocate(block);
    return NULL;
}

static inline void *resize(void *block, size_t bytes, const void *caller)
{
    if ((is_plain_block(block) || !block) && is_routine(bytes))
        return __libc_realloc(block, bytes);
    return reallocate(block, bytes, caller);
}

MAI_EXPORT void *realloc(void *block, size_t bytes)
{
    return resize(block, bytes, CALLER);
}

MAI_EXPORT void *reallocarray(void *block, size_t count, size_t size)
{
    return resize(block, mai_array_bytes(count, size), CALLER);
}

MAI_EXPORT size_t malloc_usable_size(void *block)
{
    return mai_usable_size(&glibc, block);
}

static void *allocate_aligned(size_t alignment, size_t bytes, const void *caller)
{
    if (is_routine(bytes) || alignment > SIZE_MAX / 2 + 1)
        return __libc_memalign(alignment, bytes);
    size_t power = 1;
    while (power < alignment)
        power *= 2;
    return allocate(bytes, power, false, caller);
}

MAI_EXPORT void *memalign(size_t alignment, size_t bytes)
{
    return allocate_aligned(alignment, bytes, CALLER);
}

static bool is_power_of_two(size_t value)
{
    return value > 0 && (value & (value - 1)) == 0;
}

MAI_EXPORT void *aligned_alloc(size_t alignment, size_t bytes)
{
    /* Whether a wrong alignment is refused depends on the version of glibc, so ask it. */
    if (!is_power_of_two(alignment)) {
        void *trial = ((__typeof__(&aligned_alloc))mai_lookup_in_libc(__func__))(alignment, 1);
        if (!trial)
            return NULL;
        __libc_free(trial);
    }
    return allocate_aligned(alignment, bytes, CALLER);
}

MAI_EXPORT int posix_memalign(void **result, size_t alignment, size_t bytes)
{
    if (alignment < sizeof(void *) || !is_power_of_two(alignment))
        return EINVAL;
    void *block = allocate_aligned(alignment, bytes, CALLER);
    if (!block)
        return ENOMEM;
    *result = block;
    return 0;
}

MAI_EXPORT void *valloc(size_t bytes)
{
    return allocate_aligned(mai_page_bytes(), bytes, CALLER);
}

MAI_EXPORT void *pvalloc(size_t bytes)
{
    size_t page = mai_page_bytes();
    return allocate_aligned(page, bytes > PTRDIFF_MAX ? bytes : mai_round_up(bytes, page), CALLER);
}

__attribute__((noinline)) static uintptr_t attribute(uintptr_t a, uintptr_t b, uintptr_t c,
                                                     mai_allocator allocator, const mai_place *site)
{
    current_site = site;
    uintptr_t result = allocator(a, b, c);
    current_site = NULL;
    return result;
}

MAI_EXPORT uintptr_t __mai_allocate(uintptr_t a, uintptr_t b, uintptr_t c, mai_allocator allocator,
                                    const mai_place *site)
{
    /* malloc and plain new, whose one argument is the size; unless it is the one to be sampled. */
    if (MAI_LIKELY((b | c) == 0 && below_limit(a) && (ptrdiff_t)a <= mai_bytes_until_check))
        return allocator(a, b, c);
    return attribute(a, b, c, allocator, site);
}

MAI_EXPORT void __mai_train(const char *directory)
{
    mai_recorder_start(directory);
    mai_sampler_start();
    set_fast_paths(mai_least_threshold());
}
