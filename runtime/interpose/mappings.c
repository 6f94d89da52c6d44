/*
 * Wrappers for the calls that map memory, which are counted, and for those that change the mapping
 * of a region.
 */
#include "cache/core/address_map.h"
#include "cache/core/state.h"
#include "cache/io/memory_hooks.h"
#include "heap/control.h"
#include "heap/exclusion.h"
#include "heap/pin.h"
#include "interpose/hook_lookup.h"
#include "interpose/next.h"
#include "observe/counters.h"
#include "os/raw.h"
#include "os/sys.h"

#include <errno.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <unistd.h>

#ifndef MADV_DONTNEED_LOCKED
#define MADV_DONTNEED_LOCKED 24
#endif
#ifndef MADV_GUARD_INSTALL
#define MADV_GUARD_INSTALL 102
#define MADV_GUARD_REMOVE 103
#endif
#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

MAI_DECLARE_NEXT(mmap);
MAI_DECLARE_NEXT(mmap64);
MAI_DECLARE_NEXT(munmap);
MAI_DECLARE_NEXT(mremap);
MAI_DECLARE_NEXT(brk);
MAI_DECLARE_NEXT(sbrk);
MAI_DECLARE_NEXT(mprotect);
MAI_DECLARE_NEXT(pkey_mprotect);
MAI_DECLARE_NEXT(madvise);

/* Once the program changes the mapping of some lines, the runtime must never move them again. */
static void pin_until_freed(const void *start, size_t bytes)
{
    mai_pin_until_free((uintptr_t)start, bytes, true);
}

#define MAPPER(name)                                                                               \
    MAI_EXPORT void *name(void *at, size_t bytes, int protection, int flags, int fd, off_t offset) \
    {                                                                                              \
        mai_count(MAI_MMAP_CALLS, 1);                                                              \
        if (flags & MAP_FIXED)                                                                     \
            pin_until_freed(at, bytes);                                                            \
        return MAI_NEXT(name)(at, bytes, protection, flags, fd, offset);                           \
    }

MAPPER(mmap)
MAPPER(mmap64)

MAI_EXPORT int munmap(void *start, size_t bytes)
{
    /* A call with an unaligned address fails. mai_report_unmapping makes such calls on purpose. */
    if ((uintptr_t)start % mai_page_bytes() == 0) {
        mai_count(MAI_MUNMAP_CALLS, 1);
        pin_until_freed(start, bytes);
    }
    return MAI_NEXT(munmap)(start, bytes);
}

MAI_EXPORT void *mremap(void *start, size_t bytes, size_t new_bytes, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    void *to = flags & (MREMAP_FIXED | MREMAP_DONTUNMAP) ? va_arg(rest, void *) : NULL;
    va_end(rest);
    mai_count(MAI_MREMAP_CALLS, 1);
    pin_until_freed(start, bytes);
    if (flags & MREMAP_FIXED)
        pin_until_freed(to, new_bytes);
    return MAI_NEXT(mremap)(start, bytes, new_bytes, flags, to);
}

MAI_EXPORT int brk(void *end)
{
    mai_count(MAI_BRK_CALLS, 1);
    return MAI_NEXT(brk)(end);
}

MAI_EXPORT void *sbrk(intptr_t bytes)
{
    mai_count(MAI_SBRK_CALLS, 1);
    return MAI_NEXT(sbrk)(bytes);
}

/*
 * Returns the pages that a call names, up to the end of their region. The range is empty if they do
 * not start in a region.
 */
static mai_range pages_in_region(const void *start, size_t bytes)
{
    uintptr_t low = (uintptr_t)start;
    const mai_region *region = mai_map_find(low);
    if (!region || low % mai_page_bytes() != 0)
        return (mai_range){0};
    size_t most = (uintptr_t)region->base + region->bytes - low;
    return (mai_range){low, low + mai_round_up(mai_min(bytes, most), mai_page_bytes())};
}

/*
 * Makes a large range readable and writable, a line at a time. A line without a long-term pin has
 * no protection to lift, so it need not be loaded.
 */
static int unprotect_piecewise(mai_range pages)
{
    int result = 0;
    for (uintptr_t low = pages.low, high; result == 0 && low < pages.high; low = high) {
        high = mai_min(mai_round_up(low + 1, (size_t)1 << MAI_MIN_LINE_SHIFT), pages.high);
        const mai_line *line = mai_map_span(low, 1).from;
        if (!line || line->long_pins > 0)
            result = mprotect((void *)low, high - low, PROT_READ | PROT_WRITE);
    }
    return result;
}

/* A line that moved would lose its protection, so it is pinned until the protection is lifted. */
MAI_EXPORT int mprotect(void *start, size_t bytes, int protection)
{
    __typeof__(&mprotect) function = MAI_NEXT(mprotect);
    if ((protection & PROT_WRITE) && (protection & PROT_EXEC))
        mai_warn_if_wrapper_patched((mai_range){(uintptr_t)start, (uintptr_t)start + bytes});
    mai_range pages = pages_in_region(start, bytes);
    if (MAI_LIKELY(pages.low == pages.high))
        return function(start, bytes, protection);
    if (protection == (PROT_READ | PROT_WRITE) && pages.high - pages.low >= bytes &&
        mai_is_large_to_pin(pages.low, bytes))
        return unprotect_piecewise(pages);
    if (protection & PROT_EXEC)
        pin_until_freed(start, bytes); /* the scratch disk may forbid execution */
    mai_pin_range(pages.low, pages.high - pages.low);
    int result = function(start, bytes, protection);
    if (result == 0)
        mai_exclusion_cut(MAI_EXCLUDED_PROTECTED, pages);
    if (result == 0 && protection != (PROT_READ | PROT_WRITE) &&
        !mai_exclude((mai_exclusion){MAI_EXCLUDED_PROTECTED, pages, (uintptr_t)protection}))
        mai_pin_until_free(pages.low, pages.high - pages.low, false);
    mai_unpin_range(pages.low, pages.high - pages.low);
    return result;
}

MAI_EXPORT int pkey_mprotect(void *start, size_t bytes, int protection, int key)
{
    pin_until_freed(start, bytes);
    return MAI_NEXT(pkey_mprotect)(start, bytes, protection, key);
}

static int fail_with(int error)
{
    errno = error != 0 ? -error : errno;
    return error != 0 ? -1 : 0;
}

/*
 * Widens the advice to whole lines. Advice for a part of a line would split its mapping, which
 * could then not be moved in one piece.
 */
static int advise_whole_lines(__typeof__(&madvise) function, mai_range pages, int advice)
{
    mai_span span = mai_map_span(pages.low, pages.high - pages.low);
    if (!span.from)
        return fail_with(-ENOMEM);
    char *start = mai_line_address(span.from);
    char *end = mai_line_address(span.to - 1) + mai_line_bytes(span.to - 1);
    return function(start, (size_t)(end - start), advice);
}

static int discard(__typeof__(&madvise) function, void *start, size_t bytes, int advice)
{
    mai_range pages = pages_in_region(start, bytes);
    mai_report_unmapping(pages);
    int error = mai_heap_discard(pages, advice);
    /* The ends of a static array are not in its lines. */
    const mai_region *region = mai_map_find((uintptr_t)start);
    return error == 0 && region && region->is_static ? function(start, bytes, advice)
                                                     : fail_with(error);
}

/* A line that moved would lose the advice, so it stays in memory until that is undone. */
static int advise_until_undone(__typeof__(&madvise) function, mai_range pages, size_t bytes,
                               int advice)
{
    uintptr_t own_key = (uintptr_t)&own_key;
    if (!mai_exclude((mai_exclusion){MAI_EXCLUDED_ADVISED, pages, own_key}))
        return fail_with(-ENOMEM);
    int result = function((void *)pages.low, bytes, advice);
    if (result == 0) {
        mai_exclusion_cut_key(MAI_EXCLUDED_ADVISED, (uintptr_t)advice,
                              pages); /* advice does not nest */
        mai_exclusion_rekey(MAI_EXCLUDED_ADVISED, own_key, (uintptr_t)advice);
    } else {
        mai_exclusion_end(MAI_EXCLUDED_ADVISED, own_key, false);
    }
    return result;
}

/* The lines that had the advice have long-term pins, and the call has no effect on the others. */
static int undo_advice(__typeof__(&madvise) function, mai_range pages, size_t bytes, int advice,
                       int undone)
{
    int result = function((void *)pages.low, bytes, advice);
    if (result == 0)
        mai_exclusion_cut_key(MAI_EXCLUDED_ADVISED, (uintptr_t)undone, pages);
    return result;
}

MAI_EXPORT int madvise(void *start, size_t bytes, int advice)
{
    __typeof__(&madvise) function = MAI_NEXT(madvise);
    mai_range pages = pages_in_region(start, bytes);
    if (MAI_LIKELY(pages.low == pages.high))
        return function(start, bytes, advice);
    switch (advice) {
    case MADV_DONTNEED:
    case MADV_DONTNEED_LOCKED:
    case MADV_FREE:
        return discard(function, start, bytes, advice == MADV_FREE ? MADV_DONTNEED : advice);
    case MADV_REMOVE:
        return fail_with(-EINVAL); /* as for any private memory */
    case MADV_NORMAL:
    case MADV_RANDOM:
    case MADV_SEQUENTIAL:
    case MADV_HUGEPAGE:
    case MADV_NOHUGEPAGE:
    case MADV_DONTDUMP:
    case MADV_DODUMP:
        return advise_whole_lines(function, pages, advice);
    case MADV_DONTFORK:
    case MADV_WIPEONFORK:
    case MADV_MERGEABLE:
    case MADV_GUARD_INSTALL:
        return advise_until_undone(function, pages, bytes, advice);
    case MADV_DOFORK:
        return undo_advice(function, pages, bytes, advice, MADV_DONTFORK);
    case MADV_KEEPONFORK:
        return undo_advice(function, pages, bytes, advice, MADV_WIPEONFORK);
    case MADV_UNMERGEABLE:
        return undo_advice(function, pages, bytes, advice, MADV_MERGEABLE);
    case MADV_GUARD_REMOVE:
        return undo_advice(function, pages, bytes, advice, MADV_GUARD_INSTALL);
    case MADV_COLLAPSE:
    case MADV_WILLNEED:
    case MADV_COLD:
    case MADV_PAGEOUT:
    case MADV_POPULATE_READ:
    case MADV_POPULATE_WRITE:
        /* This advice changes no data, and far memory would have to be loaded to receive it. */
        if (mai_cache.windowless && mai_cache.tiering)
            return 0;
        break;
    default:
        pin_until_freed(start, bytes); /* unknown advice may have a lasting effect */
    }
    mai_pin_range(pages.low, pages.high - pages.low);
    int result = function(start, bytes, advice);
    mai_unpin_range(pages.low, pages.high - pages.low);
    return result;
}
