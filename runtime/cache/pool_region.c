#include "cache/pool_region.h"

#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/frames.h"
#include "cache/core/paging.h"
#include "cache/core/section.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/predict/predictor.h"
#include "cache/predict/readahead.h"
#include "cache/region.h"
#include "os/meta.h"
#include "os/raw.h"
#include "os/sys.h"
#include "pager/mapped.h"
#include "pager/prot_none.h"

#include <errno.h>

/* More writes at once would only keep loads waiting behind them. */
#define MOST_EVICTING 8

static mai_link enclosures = MAI_LIST_INIT(enclosures);
static size_t enclosed_bytes;

void mai_pool_quota_open(mai_pool_quota *enclosure, size_t page_bytes, size_t bytes)
{
    size_t line_bytes = mai_min(page_bytes, mai_line_size());
    *enclosure = (mai_pool_quota){
        .line_bytes = line_bytes,
        .capacity = bytes / line_bytes,
        .residents = MAI_LIST_INIT(enclosure->residents),
        .dismissed = MAI_LIST_INIT(enclosure->dismissed),
    };
    mai_list_append(&enclosures, &enclosure->link);
}

void mai_pool_quota_close(mai_pool_quota *enclosure)
{
    mai_list_remove(&enclosure->link);
}

bool mai_pool_region_create(mai_pool_quota *enclosure, mai_region *region, size_t bytes)
{
    *region = (mai_region){
        .base = mai_reserve(bytes, mai_line_size()),
        .bytes = bytes,
        .count = bytes / enclosure->line_bytes,
        .halvings = (uint8_t)__builtin_ctzll(mai_line_size() / enclosure->line_bytes),
        .enclosure = enclosure,
        .streams = MAI_LIST_INIT(region->streams),
        .order = MAI_LIST_INIT(region->order),
        .section = MAI_DEFAULT_SECTION,
        .firm = true,
        .advice = MAI_ADVICE_SEQUENTIAL,
        .advice_before_trial = MAI_ADVICE_SEQUENTIAL,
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
    enclosure->count[MAI_LINE_ABSENT] += region->count;
    mai_list_append(&mai_cache.enclosed, &region->link);
    return true;
}

static void end_contents(mai_line *line)
{
    if (mai_line_resident(line)) {
        mai_line_end_frame(line);
        mai_line_enter(line, MAI_LINE_EVICTING);
        mai_check_mapping(mai_map_prot_none(mai_line_address(line), mai_line_bytes(line)), "unmap");
        mai_line_enter(line, MAI_LINE_COLD);
        line->owner->enclosure->evictions--;
    }
    mai_line_enter(line, MAI_LINE_ABSENT);
    mai_budget.footprint -= mai_line_bytes(line);
    enclosed_bytes -= mai_line_bytes(line);
    mai_cache.line_count--;
}

void mai_pool_region_destroy(mai_region *region)
{
    mai_region_quiesce(region, 0);
    for (mai_line *line = region->line; line < region->line + region->count; line++) {
        if (!mai_line_absent(line))
            end_contents(line);
    }
    region->enclosure->count[MAI_LINE_ABSENT] -= region->count;
    mai_slots_unassign(mai_region_span(region));
    mai_munmap(region->base, region->bytes);
    mai_list_remove(&region->link);
    mai_meta_free(region->line);
}

static size_t with_frames(const mai_pool_quota *enclosure)
{
    const size_t *count = enclosure->count;
    return count[MAI_LINE_LOADING] + count[MAI_LINE_RESIDENT] + count[MAI_LINE_EVICTING];
}

bool mai_pool_quota_has_room(const mai_pool_quota *enclosure)
{
    return with_frames(enclosure) < enclosure->capacity;
}

size_t mai_pool_quota_committed(const mai_pool_quota *enclosure)
{
    return with_frames(enclosure) + enclosure->count[MAI_LINE_WANTED] -
           enclosure->count[MAI_LINE_EVICTING] - enclosure->dismissed_count;
}

size_t mai_pool_regions_bytes(void)
{
    return enclosed_bytes;
}

void mai_pool_regions_close_readahead(const mai_pool_quota *enclosure)
{
    mai_each_region_in (&mai_cache.enclosed, region) {
        if (region->enclosure == enclosure)
            mai_readahead_close(region);
    }
}

static int start_resident(mai_line *line)
{
    size_t bytes = mai_line_bytes(line);
    if (!mai_pool_quota_has_room(line->owner->enclosure))
        return -ENODEV;
    int error = mai_commit(mai_line_address(line), bytes, true);
    if (error != 0)
        return error;
    mai_budget.charged += bytes;
    line->untouched = (uint32_t)bytes;
    line->ragged = false;
    line->copy = MAI_COPY_ZERO;
    mai_set_pager(line, &mai_mapped_pager);
    mai_line_enter(line, MAI_LINE_RESIDENT);
    mai_eviction_add(line);
    return 0;
}

static int start_cold(mai_line *line)
{
    mai_set_pager(line, &mai_prot_none_pager);
    mai_line_enter(line, MAI_LINE_COLD);
    int error = mai_slots_assign((mai_span){line, line + 1});
    if (error != 0)
        mai_line_enter(line, MAI_LINE_ABSENT);
    return error;
}

int mai_line_occupy(mai_line *line)
{
    int error = mai_cache.tiering ? start_cold(line) : start_resident(line);
    if (error != 0)
        return error;
    mai_budget.footprint += mai_line_bytes(line);
    enclosed_bytes += mai_line_bytes(line);
    mai_cache.line_count++;
    return 0;
}

bool mai_line_vacate(mai_line *line)
{
    if (mai_line_absent(line))
        return true;
    if (line->holds > 0 || mai_line_frozen(line) ||
        !(mai_line_cold(line) || mai_line_resident(line)))
        return false;
    end_contents(line);
    mai_slots_unassign((mai_span){line, line + 1});
    return true;
}

static void set_dismissed(mai_line *line, bool dismissed)
{
    mai_pool_quota *enclosure = line->owner->enclosure;
    enclosure->dismissed_count = enclosure->dismissed_count - line->dismissed + dismissed;
    line->dismissed = dismissed;
    mai_list_move(dismissed ? &enclosure->dismissed : &enclosure->residents, &line->enclosed);
}

void mai_queue_eviction(mai_line *line)
{
    set_dismissed(line, true);
}

void mai_dequeue_eviction(mai_line *line)
{
    if (line->dismissed)
        set_dismissed(line, false);
}

mai_line *mai_victim_queued(void)
{
    mai_list_each (link, &enclosures) {
        mai_pool_quota *enclosure = MAI_CONTAINER(link, mai_pool_quota, link);
        while (enclosure->dismissed_count > 0 &&
               enclosure->count[MAI_LINE_EVICTING] < MOST_EVICTING) {
            mai_line *line = MAI_CONTAINER(enclosure->dismissed.next, mai_line, enclosed);
            if (mai_line_evictable(line))
                return line;
            mai_dequeue_eviction(line);
        }
    }
    return NULL;
}

void mai_enclosure_note(mai_line *line, mai_line_state before)
{
    mai_pool_quota *enclosure = line->owner->enclosure;
    enclosure->count[before]--;
    enclosure->count[mai_line_state_of(line)]++;
    enclosure->evictions += before == MAI_LINE_EVICTING && mai_line_cold(line);
    if (before == MAI_LINE_RESIDENT) {
        mai_dequeue_eviction(line);
        mai_list_remove(&line->enclosed);
    }
    if (mai_line_resident(line))
        mai_list_append(&enclosure->residents, &line->enclosed);
}
