/*
 * An allocation that misses the fast path goes to one of three places:
 *
 * - A block at or above the threshold becomes a region, unless new regions are suspended or the
 *   block is for libc or the runtime itself.
 * - A smaller block from a compiled site goes to an arena, if that site has one.
 * - Every other block goes to the underlying allocator. After about each MiB of those, the thread
 *   considers an arena for the current site and checks the memory pressure.
 */
#include "interpose/allocate.h"

#include "cache/core/lock.h"
#include "cache/core/section.h"
#include "check/check.h"
#include "check/objects.h"
#include "heap/arena.h"
#include "interpose/allocator_check.h"
#include "interpose/callers.h"
#include "interpose/next.h"
#include "interpose/process.h"
#include "observe/counters.h"
#include "observe/page_sampler.h"
#include "observe/recorder.h"
#include "observe/sampler.h"
#include "observe/sites.h"
#include "os/settings.h"
#include "os/sys.h"

#include <dlfcn.h>
#include <errno.h>
#include <link.h>

#define CHECK_EVERY MAI_MIB
#define MAX_SMALL_BYTES MAI_MIB
/*
 * No threshold is lower than this. What libc allocates while the settings are being read is
 * smaller, and so does not need them.
 */
#define NEVER_MANAGED (4 * MAI_KIB)

MAI_THREAD_LOCAL ptrdiff_t mai_bytes_until_check;
MAI_THREAD_LOCAL uintptr_t mai_pending_key;

static atomic_uint suspensions;
/* This thread's last large block, or NULL once it is freed. */
static MAI_THREAD_LOCAL void *last_large;
static MAI_THREAD_LOCAL uint64_t large_blocks;

bool mai_allocation_suspend(unsigned reason)
{
    return atomic_fetch_or(&suspensions, reason) & reason;
}

void mai_allocation_resume(unsigned reason)
{
    atomic_fetch_and(&suspensions, ~reason);
}

/*
 * Whether `caller` is the function of glibc that allocates the buffers of stdio. Such a buffer has
 * the block size of its file system, which can be megabytes.
 */
static bool makes_stdio_buffers(const void *caller)
{
    static _Atomic uintptr_t start, end;
    if (end == 0) {
        void *function = (void *)(uintptr_t)mai_lookup_in_libc("_IO_file_doallocate");
        const ElfW(Sym) *symbol = NULL;
        Dl_info unused;
        dladdr1(function, &unused, (void **)&symbol, RTLD_DL_SYMENT);
        start = (uintptr_t)function;
        end = start + (symbol ? symbol->st_size : 0) + 1;
    }
    return (uintptr_t)caller >= start && (uintptr_t)caller < end;
}

static bool may_manage(void)
{
    return suspensions == 0 && !mai_allocating_for_libc && !mai_called_by_runtime();
}

static bool is_managed(mai_request request)
{
    size_t bytes = request.bytes;
    return bytes >= NEVER_MANAGED && may_manage() && bytes >= mai_least_threshold() &&
           mai_frees_reach_runtime() && bytes >= mai_threshold() &&
           !makes_stdio_buffers(request.caller) && mai_heap_has_mappings();
}

/*
 * Only compiled sites use arenas, because other code may hand its small blocks to the kernel in
 * ways that we cannot see.
 */
static bool suits_arena(mai_request request)
{
    if (!request.site || mai_pending_key != 0 || !may_manage())
        return false;
    /* A user who has raised the threshold wants the arrays below it left alone. */
    size_t most = mai_settings.threshold == MAI_AUTO ? SIZE_MAX : MAX_SMALL_BYTES;
    return mai_enabled() && request.bytes < mai_min(most, mai_threshold()) &&
           mai_frees_reach_runtime();
}

static void *from_arena(mai_request request)
{
    void *block = mai_arenas_exist && suits_arena(request) ? mai_arena_allocate(request) : NULL;
    return block && request.zeroed ? __mai_memset(block, 0, request.bytes) : block;
}

static void pass_to_libc(mai_request request)
{
    if (mai_settings.stats && !mai_cache_locked()) {
        mai_count(MAI_PASSED_ALLOCATIONS, 1);
        mai_count(MAI_PASSED_BYTES, request.bytes);
    }
    mai_bytes_until_check -= (ptrdiff_t)mai_min(request.bytes, CHECK_EVERY + 1);
    if (mai_bytes_until_check >= 0 || mai_called_by_runtime())
        return;
    /* The interval varies, so that the samples cannot fall into step with a cycle of sites. */
    mai_bytes_until_check = (ptrdiff_t)(CHECK_EVERY - mai_now() % (CHECK_EVERY / 4));
    size_t interval = mai_max(request.bytes, CHECK_EVERY);
    if (suits_arena(request) && mai_arena_consider(request, interval))
        mai_close_fast_paths();
    mai_heap_check_pressure(interval);
}

static void *make_region(mai_request request)
{
    request.pending = mai_pending_key;
    if (mai_settings.profile)
        request.caller = mai_sites_record(request.bytes, request.caller);
    return mai_region_allocate(request);
}

static void *from_libc(void *context, mai_request request)
{
    const mai_libc *libc = context;
    if (request.alignment == 0)
        return request.zeroed ? libc->calloc(1, request.bytes) : libc->malloc(request.bytes);
    void *block = libc->memalign(request.alignment, request.bytes);
    return block && request.zeroed ? __mai_memset(block, 0, request.bytes) : block;
}

static void *make_block(mai_request request, void *(*otherwise)(void *, mai_request), void *context)
{
    void *block = from_arena(request);
    if (block)
        return block;
    pass_to_libc(request);
    return otherwise(context, request);
}

static void *finish(void *block, mai_request request)
{
    if (!block)
        errno = ENOMEM;
    else if (mai_recording)
        mai_record_allocation(block, request.bytes, request.site);
    if (block && mai_checking && !mai_own_thread())
        mai_object_add(block, request.bytes);
    if (block && request.bytes >= MAI_RECORDED_BYTES) {
        if (mai_settings.profile_generate && mai_region_of(block))
            mai_page_sampler_add_region(block);
        last_large = block;
        large_blocks++;
    }
    return block;
}

static mai_request with_site(mai_request request)
{
    bool wanted = mai_settings.profile_generate || mai_section_override;
    if (wanted && !request.site && is_managed(request))
        request.site = mai_site_of_caller(request.caller);
    return request;
}

void *mai_allocate_or(mai_request request, void *(*otherwise)(void *context, mai_request request),
                      void *context)
{
    request = with_site(request);
    void *block =
        is_managed(request) ? make_region(request) : make_block(request, otherwise, context);
    return finish(block, request);
}

void *mai_allocate(const mai_libc *libc, mai_request request)
{
    return mai_allocate_or(request, from_libc, (void *)libc);
}

bool mai_manages(const void *block)
{
    return mai_arena_chunk_of(block) || mai_region_of(block);
}

size_t mai_usable_size(const mai_libc *libc, void *block)
{
    struct mai_chunk *chunk = mai_arena_chunk_of(block);
    if (chunk)
        return mai_arena_block_bytes(chunk, block);
    const mai_region *region = mai_region_of(block);
    if (region)
        return region->data_bytes;
    return libc->usable_size ? libc->usable_size(block) : 0;
}

static void record_free(const mai_libc *libc, void *block)
{
    if (mai_checking && !mai_own_thread())
        mai_object_remove(block);
    if (mai_recording && mai_usable_size(libc, block) >= MAI_RECORDED_BYTES) {
        mai_sampler_flush();
        mai_record_free(block);
    }
}

static bool release(void *block)
{
    last_large = block == last_large ? NULL : last_large;
    struct mai_chunk *chunk = mai_arena_chunk_of(block);
    mai_region *region = chunk ? NULL : mai_region_of(block);
    if (chunk)
        mai_arena_free(chunk, block);
    else if (region)
        mai_region_free(region);
    return chunk || region;
}

bool mai_take_back(const mai_libc *libc, void *block)
{
    record_free(libc, block);
    return release(block);
}

void mai_deallocate(const mai_libc *libc, void *block)
{
    if (!mai_take_back(libc, block))
        libc->free(block);
}

static void *resize(const mai_libc *libc, void *block, mai_request request)
{
    bool in_arena = mai_arena_chunk_of(block) != NULL;
    size_t had = in_arena ? mai_usable_size(libc, block) : 0;
    if (in_arena && request.bytes <= had && request.bytes >= had / 2)
        return block;
    mai_region *region = in_arena ? NULL : mai_region_of(block);
    /* Only its allocator can move a block whose size is unknown. */
    bool movable = region || in_arena || libc->usable_size;
    bool managed = movable && is_managed(request);
    if (region && managed && !region->ever_long_pinned && mai_pending_key == 0) {
        if (mai_settings.profile)
            request.caller = mai_sites_record(request.bytes, request.caller);
        return mai_region_resize(region, request);
    }
    void *moved = NULL;
    if (movable)
        moved = managed ? make_region(request) : from_arena(request);
    if (!managed && !moved && !region && !in_arena) {
        pass_to_libc(request);
        return libc->realloc(block, request.bytes);
    }
    moved = managed || moved ? moved : make_block(request, from_libc, (void *)libc);
    if (moved) {
        __mai_memcpy(moved, block, mai_min(request.bytes, mai_usable_size(libc, block)));
        if (!release(block))
            libc->free(block);
    }
    return moved;
}

void *mai_reallocate(const mai_libc *libc, void *block, mai_request request)
{
    request = with_site(request);
    record_free(libc, block);
    return finish(resize(libc, block, request), request);
}

MAI_EXPORT uint64_t __mai_mark(void)
{
    return large_blocks;
}

MAI_EXPORT void __mai_claim(uint64_t mark, const void *result, const mai_place *site)
{
    if (MAI_LIKELY(mark == large_blocks) || !last_large || (result && result != last_large))
        return;
    if (mai_recording)
        mai_record_reassignment(last_large, site);
    mai_region_reassign(last_large, site);
}
