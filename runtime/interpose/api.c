/* The functions of mai.h and malloc_interceptor.h. */
#include "cache/core/address_map.h"
#include "cache/io/memory_hooks.h"
#include "heap/control.h"
#include "include/malloc_interceptor.h"
#include "interpose/allocate.h"
#include "interpose/process.h"
#include "interpose/rebind.h"
#include "observe/heartbeat.h"
#include "observe/hotness.h"
#include "observe/pools.h"
#include "observe/stats.h"
#include "observe/trace.h"
#include "os/error.h"
#include "os/sized.h"
#include "os/sys.h"

enum {
    HOOKS_BY_LOOKUP = 1,
    HOOKS_BY_REBINDING = 2,
};

/*
 * Validates a range that the program has passed, and returns 0 or -errno. `*range` is left empty if
 * there is nothing to do.
 */
static int check_range(const void *start, size_t bytes, mai_range *range)
{
    uintptr_t low = (uintptr_t)start;
    uintptr_t high;
    *range = (mai_range){0};
    if (bytes == 0)
        return 0;
    if (!start || __builtin_add_overflow(low, bytes, &high))
        return -EINVAL;
    const mai_region *region = mai_map_find(low);
    region = region ? region : mai_map_find(high - 1);
    mai_range data = {0};
    if (region)
        data = (mai_range){(uintptr_t)region->data, (uintptr_t)region->data + region->data_bytes};
    if (data.low == data.high || !mai_ranges_overlap(data, (mai_range){low, high}))
        return 0;
    if (!mai_range_contains(data, (mai_range){low, high}))
        return -EINVAL;
    *range = (mai_range){low, high};
    return 0;
}

MAI_EXPORT const char *mai_version(void)
{
    return MAI_VERSION;
}

static int reclaim(const mai_range *range)
{
    int error = mai_heap_reclaim(range);
    mai_hooks_await_reports();
    return error;
}

MAI_EXPORT int mai_reclaim_all(void)
{
    return mai_enabled() ? mai_answer(reclaim(NULL)) : 0;
}

MAI_EXPORT int mai_reclaim_range(void *start, size_t bytes)
{
    mai_range range;
    int error = check_range(start, bytes, &range);
    return mai_answer(range.low < range.high ? reclaim(&range) : error);
}

static int fetch(const void *start, size_t bytes, mai_use use)
{
    mai_range range;
    int error = check_range(start, bytes, &range);
    if (range.low < range.high)
        mai_heap_fetch(range, use);
    mai_hooks_await_reports();
    return mai_answer(error);
}

MAI_EXPORT int mai_prefetch(void *start, size_t bytes)
{
    return fetch(start, bytes, MAI_USE_MAY_WRITE);
}

MAI_EXPORT int mai_prepare_write(void *start, size_t bytes)
{
    return fetch(start, bytes, MAI_USE_OVERWRITE);
}

/*
 * A struct of options starts with its size, which may leave out the reserved fields. No flags are
 * defined.
 */
#define ARE_VALID(options)                                                                         \
    (!(options) ||                                                                                 \
     ((options)->size >= offsetof(__typeof__(*(options)), reserved) && (options)->flags == 0))

MAI_EXPORT int mai_hint_range(void *start, size_t bytes, uint32_t kind,
                              const MaiHintOptions *options)
{
    static const mai_hinted hints[] = {
        [MAI_HINT_UNKNOWN] = MAI_HINTED_NOTHING,       [MAI_HINT_NONE] = MAI_HINTED_NOTHING,
        [MAI_HINT_SEQUENTIAL] = MAI_HINTED_SEQUENTIAL, [MAI_HINT_SPARSE] = MAI_HINTED_SPARSE,
        [MAI_HINT_RANDOM_HOTSET] = MAI_HINTED_HOT,     [MAI_HINT_COLD_RECLAIM] = MAI_HINTED_COLD,
    };
    if (kind >= MAI_COUNT(hints) || !ARE_VALID(options))
        return mai_answer(-EINVAL);
    size_t amount = 0;
    if (options)
        amount = kind == MAI_HINT_RANDOM_HOTSET ? options->hotset_bytes : options->window_bytes;
    mai_range range;
    int error = check_range(start, bytes, &range);
    if (range.low < range.high)
        mai_heap_hint(range, hints[kind], amount);
    return mai_answer(error);
}

MAI_EXPORT int mai_trace_access(void *start, size_t bytes, const MaiAccessTraceOptions *options)
{
    if (!ARE_VALID(options))
        return mai_answer(-EINVAL);
    mai_range range;
    int error = check_range(start, bytes, &range);
    if (range.low < range.high)
        error = mai_trace_start(range, options ? options->max_pages : 0,
                                options ? options->chunk_bytes : 0);
    return mai_answer(error);
}

MAI_EXPORT int mai_get_access_trace(void *address, MaiAccessTraceSnapshot *snapshot)
{
    if (!address || !snapshot)
        return mai_answer(-EINVAL);
    MaiAccessTraceSnapshot found = {.size = sizeof found, .page_size = mai_page_bytes()};
    mai_trace_read((uintptr_t)address, &found);
    *snapshot = found;
    return 0;
}

MAI_EXPORT int mai_stop_access_trace(void *address)
{
    if (!address)
        return mai_answer(-EINVAL);
    mai_trace_stop((uintptr_t)address);
    return 0;
}

MAI_EXPORT int mai_heartbeat(const MaiHeartbeatOptions *options, MaiHeartbeatSnapshot *snapshot)
{
    if (!snapshot || !ARE_VALID(options))
        return mai_answer(-EINVAL);
    /*
     * Local copies are used, because the program's structs may be in memory that is moving or that
     * has a trap on it.
     */
    MaiHeartbeatOptions asked = {0};
    if (options)
        memcpy(&asked, options, offsetof(MaiHeartbeatOptions, reserved));
    MaiHeartbeatSnapshot found = {.size = sizeof found};
    int error = mai_enabled() ? mai_heartbeat_advance(&asked, &found) : 0;
    *snapshot = found;
    return mai_answer(error);
}

MAI_EXPORT int mai_sample_hotness(void)
{
    mai_hotness_sample();
    return 0;
}

MAI_EXPORT int mai_get_stats_sized(MaiStats *stats, size_t size)
{
    if (!stats || size == 0)
        return mai_answer(-EINVAL);
    MaiStats all = {
        .enabled = mai_enabled(),
        .configured = mai_enabled(),
        .config_error = mai_misconfigured(),
    };
    if (all.enabled) {
        all.threshold = mai_threshold();
        all.allocator_hook_mode = mai_rebinding_all() ? HOOKS_BY_REBINDING : HOOKS_BY_LOOKUP;
        mai_stats_collect(&all);
    }
    if (size > offsetof(MaiStats, pool_capacity_bytes))
        mai_pools_collect(&all);
    mai_copy_sized(stats, size, &all, sizeof all);
    return 0;
}

MAI_EXPORT int mai_get_stats(MaiStats *stats)
{
    return mai_get_stats_sized(stats, offsetof(MaiStats, policy_demotions));
}

MAI_EXPORT void malloc_interceptor_detach(void)
{
    mai_allocation_suspend(MAI_SUSPENDED_BY_DETACH);
}

MAI_EXPORT int malloc_interceptor_attach(void)
{
    mai_allocation_resume(MAI_SUSPENDED_BY_DETACH);
    return mai_answer(mai_misconfigured() ? -EINVAL : 0);
}
