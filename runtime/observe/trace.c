#include "observe/trace.h"

#include "cache/core/address_map.h"
#include "cache/core/lock.h"
#include "cache/io/mover.h"
#include "cache/io/trap.h"
#include "os/sys.h"

#include <errno.h>

#define DEFAULT_PAGES 16

static void stop(mai_region *region)
{
    mai_traps_forget(mai_region_span(region), MAI_TRAP_OF_TRACE);
    region->traced_pages = 0;
}

/* Puts a trap on the first page of up to `max_pages` chunks, which are evenly spread. */
static int arm(mai_region *region, uintptr_t first, size_t pages, size_t max_pages,
               size_t chunk_bytes)
{
    size_t page = mai_page_bytes();
    size_t chunk_pages = chunk_bytes > 0 ? (chunk_bytes - 1) / page + 1 : 1;
    size_t chunks = pages > 0 ? (pages - 1) / chunk_pages + 1 : 0;
    size_t most = max_pages > 0 ? max_pages : DEFAULT_PAGES;
    size_t count = mai_min(mai_min(most, MAI_MAX_TRAPS), chunks);
    for (size_t i = 0; i < count; i++) {
        uintptr_t at = first + i * chunks / count * chunk_pages * page;
        if (mai_trap_arm(region, at, MAI_TRAP_OF_TRACE, i) == -ENOMEM)
            return -ENOMEM;
    }
    region->traced_pages = pages;
    return 0;
}

mai_range mai_traceable_pages(const mai_region *region, mai_range range)
{
    uintptr_t base = (uintptr_t)region->base;
    uintptr_t low = mai_round_up(mai_max(range.low, base), mai_page_bytes());
    uintptr_t high = mai_min(range.high, base + region->bytes) & -mai_page_bytes();
    return (mai_range){low, mai_max(low, high)};
}

int mai_trace_start(mai_range range, size_t max_pages, size_t chunk_bytes)
{
    mai_cache_lock();
    /*
     * The mover is halted because a line that is moving, or frozen by a fork, cannot have a trap.
     */
    mai_mover_halt_unlocks();
    mai_region *region = mai_map_find(range.low);
    mai_range pages = mai_traceable_pages(region, range);
    stop(region);
    mai_traps_lift(mai_region_span(region), MAI_TRAP_OF_HEARTBEAT);
    int error =
        arm(region, pages.low, (pages.high - pages.low) / mai_page_bytes(), max_pages, chunk_bytes);
    if (error != 0)
        stop(region);
    mai_mover_resume(false);
    mai_cache_unlock();
    return error;
}

void mai_trace_read(uintptr_t address, MaiAccessTraceSnapshot *snapshot)
{
    mai_trap_report traps[MAI_MAX_TRAPS];
    mai_cache_lock();
    const mai_region *region = mai_map_find(address);
    size_t count = region ? mai_traps_list(region, MAI_TRAP_OF_TRACE, traps) : 0;
    size_t pages = region ? region->traced_pages : 0;
    mai_cache_unlock();
    snapshot->total_pages = pages;
    snapshot->armed_pages = count;
    for (const mai_trap_report *trap = traps; trap < traps + count; trap++) {
        if (trap->sequence == 0)
            continue;
        if (snapshot->touched_pages++ == 0 || trap->sequence < snapshot->first_touch_sequence)
            snapshot->first_touch_sequence = trap->sequence;
        snapshot->last_touch_sequence = mai_max(snapshot->last_touch_sequence, trap->sequence);
        snapshot->touched_bitmap |= (uint64_t)1 << trap->label;
    }
}

void mai_trace_stop(uintptr_t address)
{
    mai_cache_lock();
    mai_region *region = mai_map_find(address);
    if (region)
        stop(region);
    mai_cache_unlock();
}
