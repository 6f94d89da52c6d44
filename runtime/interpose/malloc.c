/*
 * The malloc family. Small blocks go straight to the underlying allocator, and allocate.c decides
 * on the rest.
 *
 * Every form of C++ new and delete arrives here through the C++ library, which therefore keeps its
 * own handling of failure. Fortran's allocatables arrive here too. extensions.c wraps the operators
 * of other allocators.
 */
#include "interpose/malloc.h"

#include "heap/arena.h"
#include "interpose/next.h"
#include "interpose/process.h"
#include "interpose/underlying.h"
#include "observe/counters.h"
#include "observe/recorder.h"
#include "observe/sampler.h"
#include "os/settings.h"
#include "os/sys.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>

#define CALLER __builtin_return_address(0)

/*
 * The fast paths call the underlying allocator through this, and the slow paths use underlying().
 */
#define THEIR(function) mai_underlying_found.calls.function

_Atomic size_t mai_small_limit;
_Atomic uintptr_t mai_small_bits;
static MAI_THREAD_LOCAL const mai_place *current_site;

static const mai_libc *underlying(void)
{
    return &mai_underlying()->calls;
}

void mai_close_fast_paths(void)
{
    mai_small_bits = mai_small_limit = 0;
}

static void set_fast_paths(size_t threshold)
{
    mai_underlying(); /* the allocator must be known before the fast paths open */
    size_t limit = mai_min(threshold, mai_recording ? MAI_RECORDED_BYTES : PTRDIFF_MAX / 2);
    mai_small_limit = mai_settings.stats ? 0 : limit;
    mai_small_bits = mai_recording || mai_arenas_exist ? 0 : MAI_REGION_ALIGNMENT - 1;
    if (mai_settings.path_stats || mai_settings.check || mai_arenas_exist)
        mai_close_fast_paths();
}

__attribute__((constructor)) static void start(void)
{
    set_fast_paths(mai_least_threshold());
}

static void count_call(void)
{
    if (mai_settings.path_stats)
        mai_count(MAI_ALLOCATOR_CALLS, 1);
}

mai_request mai_request_for(size_t bytes, const void *caller)
{
    mai_request request = {.bytes = bytes, .site = current_site, .caller = caller};
    current_site = NULL;
    count_call();
    return request;
}

__attribute__((noinline)) static void *allocate(size_t bytes, size_t alignment, bool zeroed,
                                                const void *caller)
{
    mai_request request = mai_request_for(bytes, caller);
    request.alignment = alignment;
    request.zeroed = zeroed;
    return mai_allocate(underlying(), request);
}

MAI_EXPORT void *malloc(size_t bytes)
{
    return mai_takes_fast_path(bytes) ? THEIR(malloc)(bytes) : allocate(bytes, 0, false, CALLER);
}

__attribute__((noinline)) static void deallocate(void *block)
{
    count_call();
    mai_deallocate(underlying(), block);
}

MAI_EXPORT void free(void *block)
{
    if (mai_is_plain_block(block))
        THEIR(free)(block);
    else if (block)
        deallocate(block);
}

/* glibc keeps this name of free for programs that were linked before 2.26. */
MAI_EXPORT void cfree(void *block)
{
    free(block);
}

MAI_EXPORT void *calloc(size_t count, size_t size)
{
    size_t bytes = mai_array_bytes(count, size);
    return mai_takes_fast_path(bytes) ? THEIR(calloc)(count, size)
                                      : allocate(bytes, 0, true, CALLER);
}

__attribute__((noinline)) static void *reallocate(void *block, size_t bytes, const void *caller)
{
    if (!block)
        return allocate(bytes, 0, false, caller);
    if (bytes > 0)
        return mai_reallocate(underlying(), block, mai_request_for(bytes, caller));
    deallocate(block);
    /* Whether this gives NULL or an empty block is the allocator's choice. */
    return underlying()->realloc(underlying()->malloc(1), 0);
}

static inline void *resize(void *block, size_t bytes, const void *caller)
{
    if ((mai_is_plain_block(block) || !block) && mai_takes_fast_path(bytes))
        return THEIR(realloc)(block, bytes);
    return reallocate(block, bytes, caller);
}

MAI_EXPORT void *realloc(void *block, size_t bytes)
{
    return resize(block, bytes, CALLER);
}

MAI_EXPORT void *reallocarray(void *block, size_t count, size_t size)
{
    /*
     * A program that defines its own realloc may lack reallocarray. glibc's would then call the
     * program's realloc, so this one must too.
     */
    __typeof__(&realloc) volatile programs = realloc;
    size_t bytes = mai_array_bytes(count, size);
    return programs == THEIR(realloc) ? resize(block, bytes, CALLER) : programs(block, bytes);
}

MAI_EXPORT size_t malloc_usable_size(void *block)
{
    return mai_manages(block) ? mai_usable_size(underlying(), block)
                              : mai_underlying()->malloc_usable_size(block);
}

static void *allocate_aligned(size_t alignment, size_t bytes, const void *caller)
{
    if (mai_takes_fast_path(bytes))
        return THEIR(memalign)(alignment, bytes);
    if (alignment > SIZE_MAX / 2 + 1)
        return underlying()->memalign(alignment, bytes);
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
    /*
     * Whether an invalid alignment is refused depends on the allocator and its version, so ask it.
     */
    if (!is_power_of_two(alignment)) {
        void *probe = mai_underlying()->aligned_alloc(alignment, 1);
        if (!probe)
            return NULL;
        underlying()->free(probe);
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
    /*
     * The fast path is for a small malloc or plain new, whose one argument is the size. An
     * allocation that is due to be sampled needs its site, and so takes the slow path.
     */
    if (MAI_LIKELY((b | c) == 0 && mai_below_limit(a) && (ptrdiff_t)a <= mai_bytes_until_check))
        return allocator(a, b, c);
    return attribute(a, b, c, allocator, site);
}

MAI_EXPORT void __mai_train(const char *directory)
{
    mai_recorder_start(directory);
    mai_sampler_start();
    set_fast_paths(mai_least_threshold());
}
