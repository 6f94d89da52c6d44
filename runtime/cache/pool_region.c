#include "cache/pool_region.h"

#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/paging.h"
#include "cache/core/section.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/predict/readahead.h"
#include "cache/region.h"
#include "os/meta.h"
#include "os/raw.h"
#include "os/sys.h"
#include "pager/mapped.h"
#include "pager/prot_none.h"

#include <errno.h>

static size_t occupied_bytes;

bool mai_pool_region_create(mai_pool_quota *quota, mai_region *region, size_t bytes)
{
    mai_assert_locked();
    *region = (mai_region){
        .base = mai_reserve(bytes, mai_line_size()),
        .bytes = bytes,
        .count = bytes / quota->line_bytes,
        .halvings = (uint8_t)__builtin_ctzll(mai_line_size() / quota->line_bytes),
        .pool = quota,
        .streams = MAI_LIST_INIT(region->streams),
        .reclaim.link = MAI_LIST_INIT(region->reclaim.link),
        .section = MAI_DEFAULT_SECTION,
        .preallocated = true,
        .paging = {.advice = MAI_ADVICE_SEQUENTIAL, .settled_advice = MAI_ADVICE_SEQUENTIAL},
    };
    if (!region->base)
        return false;
    region->line = mai_meta_new(region->count, sizeof *region->line);
    if (!region->line) {
        mai_munmap(region->base, bytes);
        return false;
    }
    for (mai_line *line = region->line; line < region->line + region->count; line++) {
        mai_line_init(line, region, MAI_LINE_ABSENT);
        line->slot = MAI_NO_SLOT;
    }
    quota->count[MAI_LINE_ABSENT] += region->count;
    mai_list_append(&mai_cache.pool_regions, &region->link);
    return true;
}

static void end_contents(mai_line *line)
{
    if (mai_line_resident(line)) {
        mai_line_end_frame(line);
        mai_line_enter(line, MAI_LINE_EVICTING);
        mai_check_mapping(mai_map_prot_none(mai_line_address(line), mai_line_bytes(line)), "unmap");
        mai_line_enter(line, MAI_LINE_COLD);
    }
    mai_line_enter(line, MAI_LINE_ABSENT);
    mai_uncharge(MAI_FOR_REGIONS, mai_line_bytes(line));
    occupied_bytes -= mai_line_bytes(line);
    mai_cache.line_count--;
}

void mai_pool_region_destroy_unlocks(mai_region *region)
{
    mai_assert_locked();
    mai_region_quiesce_unlocks(region, 0);
    for (mai_line *line = region->line; line < region->line + region->count; line++) {
        if (!mai_line_absent(line))
            end_contents(line);
    }
    region->pool->count[MAI_LINE_ABSENT] -= region->count;
    mai_slots_unassign(mai_region_span(region));
    mai_munmap(region->base, region->bytes);
    mai_list_remove(&region->link);
    mai_meta_free(region->line);
}

size_t mai_pool_regions_bytes(void)
{
    mai_assert_locked();
    return occupied_bytes;
}

void mai_pool_regions_close_readahead(const mai_pool_quota *quota)
{
    mai_assert_locked();
    mai_each_region_in (&mai_cache.pool_regions, region) {
        if (region->pool == quota)
            mai_readahead_close(region);
    }
}

static int start_resident(mai_line *line)
{
    size_t bytes = mai_line_bytes(line);
    if (!mai_pool_quota_has_room(line->region->pool))
        return -ENODEV;
    int error = mai_commit(mai_line_address(line), bytes, true);
    if (error != 0)
        return error;
    mai_charge(MAI_FOR_FRAMES, bytes);
    line->frame.untouched = (uint32_t)bytes;
    line->frame.fragmented = false;
    line->frame.copy = MAI_COPY_ZERO;
    mai_set_pager(line, &mai_mapped_pager);
    mai_line_enter(line, MAI_LINE_RESIDENT);
    mai_eviction_add(line);
    return 0;
}

static int start_cold(mai_line *line)
{
    mai_set_pager(line, &mai_prot_none_pager);
    mai_line_enter(line, MAI_LINE_COLD);
    int error = mai_slots_assign(mai_line_span(line));
    if (error != 0)
        mai_line_enter(line, MAI_LINE_ABSENT);
    return error;
}

int mai_line_occupy(mai_line *line)
{
    mai_assert_locked();
    int error = mai_cache.tiering ? start_cold(line) : start_resident(line);
    if (error != 0)
        return error;
    mai_charge(MAI_FOR_REGIONS, mai_line_bytes(line));
    occupied_bytes += mai_line_bytes(line);
    mai_cache.line_count++;
    return 0;
}

bool mai_line_vacate(mai_line *line)
{
    mai_assert_locked();
    if (mai_line_absent(line))
        return true;
    if (line->hold.count > 0 || mai_line_frozen(line) ||
        !(mai_line_cold(line) || mai_line_resident(line)))
        return false;
    end_contents(line);
    mai_slots_unassign(mai_line_span(line));
    return true;
}
