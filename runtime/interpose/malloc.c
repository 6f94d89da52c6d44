/*
 * The malloc family. Large blocks become regions, and the rest go to glibc.
 *
 * Every form of C++ new and delete arrives here through the C++ library, which so keeps its own
 * handling of failure, and so do Fortran's allocatables.
 */
#include "cache/lock.h"
#include "heap/region.h"
#include "interpose/next.h"
#include "interpose/process.h"
#include "observe/recorder.h"
#include "os/sys.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>

/* Small blocks count against the limit too: look at the budget after this many bytes of them. */
#define CHECK_EVERY ((ptrdiff_t)MAI_MIB)
/* What libc allocates while the settings are being read is smaller than this. */
#define STARTUP_SMALL (64 * MAI_KIB)

/* Blocks below this size need no more than counting. It never exceeds the threshold. */
static _Atomic size_t small_limit = STARTUP_SMALL;
static MAI_THREAD_LOCAL ptrdiff_t until_check;
static MAI_THREAD_LOCAL const mai_place *current_site;

static void set_small_limit(size_t threshold)
{
    small_limit = mai_min(threshold, mai_recording ? MAI_RECORDED_BYTES : PTRDIFF_MAX / 2);
}

/* glibc has no second name for this one. */
static size_t libc_usable_size(void *block)
{
    static mai_next entry = {"malloc_usable_size", NULL};
    mai_function function = entry.function ? entry.function : mai_next_resolve_in_libc(&entry);
    return ((size_t (*)(void *))function)(block);
}

__attribute__((constructor)) static void start(void)
{
    libc_usable_size(NULL); /* looking it up later could be inside the loader's own free */
    set_small_limit(mai_least_threshold());
}

static inline bool below_limit(size_t bytes)
{
    return bytes < atomic_load_explicit(&small_limit, memory_order_relaxed);
}

static inline bool is_routine(size_t bytes)
{
    return MAI_LIKELY(below_limit(bytes) && (until_check -= (ptrdiff_t)bytes) >= 0);
}

static bool is_managed(size_t bytes)
{
    if (mai_cache_locked())
        return false;
    if (!below_limit(bytes) && bytes >= mai_least_threshold()) {
        set_small_limit(mai_threshold());
        if (bytes >= mai_threshold())
            return true;
    }
    until_check = CHECK_EVERY;
    mai_heap_check_pressure(mai_max(bytes, CHECK_EVERY));
    return false;
}

static const mai_place *take_site(void)
{
    const mai_place *site = current_site;
    current_site = NULL;
    return site;
}

static void *finish(void *block, mai_request request)
{
    if (!block)
        errno = ENOMEM;
    else if (mai_recording)
        mai_record_allocation(block, request.bytes, request.site);
    return block;
}

static void *allocate_from_libc(mai_request request)
{
    if (request.alignment > 0)
        return __libc_memalign(request.alignment, request.bytes);
    return request.zeroed ? __libc_calloc(1, request.bytes) : __libc_malloc(request.bytes);
}

__attribute__((noinline)) static void *allocate(size_t bytes, size_t alignment, bool zeroed)
{
    mai_request request = {bytes, alignment, zeroed, take_site()};
    return finish(is_managed(bytes) ? mai_region_allocate(request) : allocate_from_libc(request),
                  request);
}

MAI_EXPORT size_t malloc_usable_size(void *block)
{
    const mai_lines *region = mai_region_of(block);
    return region ? region->data_bytes : libc_usable_size(block);
}

static void record_free(void *block)
{
    if (mai_recording && malloc_usable_size(block) >= MAI_RECORDED_BYTES)
        mai_record_free(block);
}

static void release(void *block)
{
    mai_lines *region = mai_region_of(block);
    if (region)
        mai_region_free(region);
    else
        __libc_free(block);
}

MAI_EXPORT void *malloc(size_t bytes)
{
    return is_routine(bytes) ? __libc_malloc(bytes) : allocate(bytes, 0, false);
}

__attribute__((noinline)) static void free_with_care(void *block)
{
    record_free(block);
    release(block);
}

MAI_EXPORT void free(void *block)
{
    if (MAI_LIKELY((uintptr_t)block % MAI_REGION_ALIGNMENT != 0 && !mai_recording))
        __libc_free(block);
    else if (block)
        free_with_care(block);
}

/* A product that overflows becomes a size that nobody can allocate. */
static size_t product(size_t count, size_t size)
{
    size_t bytes;
    return __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes;
}

MAI_EXPORT void *calloc(size_t count, size_t size)
{
    size_t bytes = product(count, size);
    return is_routine(bytes) ? __libc_calloc(count, size) : allocate(bytes, 0, true);
}

static void *resize(void *block, mai_request request)
{
    mai_lines *region = mai_region_of(block);
    bool managed = is_managed(request.bytes);
    if (region && managed)
        return mai_region_resize(region, request);
    if (!region && !managed)
        return __libc_realloc(block, request.bytes);
    void *moved = managed ? mai_region_allocate(request) : allocate_from_libc(request);
    if (moved) {
        __mai_memcpy(moved, block, mai_min(request.bytes, malloc_usable_size(block)));
        release(block);
    }
    return moved;
}

MAI_EXPORT void *realloc(void *block, size_t bytes)
{
    if (!block)
        return malloc(bytes);
    if (!mai_recording && !mai_region_of(block) && is_routine(bytes))
        return __libc_realloc(block, bytes);
    if (bytes == 0) {
        free(block);
        return NULL;
    }
    mai_request request = {.bytes = bytes, .site = take_site()};
    record_free(block);
    return finish(resize(block, request), request);
}

MAI_EXPORT void *reallocarray(void *block, size_t count, size_t size)
{
    return realloc(block, product(count, size));
}

MAI_EXPORT void *memalign(size_t alignment, size_t bytes)
{
    if (is_routine(bytes) || alignment > SIZE_MAX / 2 + 1)
        return __libc_memalign(alignment, bytes);
    size_t power = 1;
    while (power < alignment)
        power *= 2;
    return allocate(bytes, power, false);
}

MAI_EXPORT void *aligned_alloc(size_t alignment, size_t bytes)
{
    return memalign(alignment, bytes);
}

MAI_EXPORT int posix_memalign(void **result, size_t alignment, size_t bytes)
{
    if (alignment < sizeof(void *) || (alignment & (alignment - 1)) != 0)
        return EINVAL;
    void *block = memalign(alignment, bytes);
    if (!block)
        return ENOMEM;
    *result = block;
    return 0;
}

MAI_EXPORT void *valloc(size_t bytes)
{
    return memalign(mai_page_bytes(), bytes);
}

MAI_EXPORT void *pvalloc(size_t bytes)
{
    return valloc(bytes > PTRDIFF_MAX ? bytes : mai_round_up(bytes, mai_page_bytes()));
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
    /* malloc and plain new, whose one argument is the size. */
    if (MAI_LIKELY((b | c) == 0 && below_limit(a)))
        return allocator(a, b, c);
    return attribute(a, b, c, allocator, site);
}

MAI_EXPORT void __mai_train(const char *directory)
{
    mai_recorder_start(directory);
    set_small_limit(mai_least_threshold());
}
