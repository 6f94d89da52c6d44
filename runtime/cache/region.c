#include "cache/region.h"

#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/frames.h"
#include "cache/core/paging.h"
#include "cache/core/section.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/core/victim.h"
#include "cache/io/fault.h"
#include "cache/io/freeze.h"
#include "cache/io/patcher.h"
#include "cache/io/remote_pages.h"
#include "cache/io/stream.h"
#include "cache/io/tracking.h"
#include "cache/predict/admission.h"
#include "cache/predict/predictor.h"
#include "cache/predict/user_hints.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/meta.h"
#include "os/raw.h"
#include "os/sys.h"
#include "pager/barrier.h"
#include "pager/uffd.h"

#include <errno.h>
#include <string.h>

/* A temporary is known to be needed soon, so it outlasts the lines that only seem to be. */
#define TEMPORARY_WEIGHT 15

static size_t offset_of(const mai_region *region, size_t index)
{
    return mai_min(index << mai_line_shift, region->bytes);
}

static int map(const mai_region *region, size_t from, size_t cold, bool huge)
{
    size_t start = offset_of(region, from);
    size_t split = offset_of(region, cold);
    int error = split > start ? mai_commit(region->base + start, split - start, huge) : 0;
    if (error != 0 || cold == region->count)
        return error;
    return mai_attach((mai_span){region->line + cold, region->line + region->count});
}

static void start_resident(mai_line *line, mai_placement_request request, bool huge)
{
    size_t bytes = mai_line_bytes(line);
    bool recycle = bytes == mai_line_size() && (!request.zeroed || huge || request.temporary);
    void *frame = recycle ? mai_frame_take() : NULL;
    if (frame && request.zeroed)
        memset(frame, 0, bytes);
    if (frame && mai_put_frame(mai_line_address(line), bytes, frame) != 0) {
        mai_frame_give(frame, bytes);
        frame = NULL;
    }
    if (!frame)
        mai_charge(MAI_FOR_FRAMES, bytes);
    line->frame.untouched = frame ? 0 : (uint32_t)bytes;
    line->frame.fragmented = !frame && !huge;
    line->frame.copy = MAI_COPY_ZERO;
    mai_line_init(line, line->region, MAI_LINE_RESIDENT);
    mai_eviction_add(line);
    if (request.temporary) {
        mai_eviction_expect_use(line);
        line->refault_weight = TEMPORARY_WEIGHT;
    }
}

/* The kernel too refuses what could never fit, and the records of lines take memory. */
static bool is_too_large(const mai_region *region)
{
    const mai_limit *limit = mai_memory_limit();
    if (limit->bytes == MAI_UNLIMITED || mai_cache.unusable)
        return region->bytes > mai_machine_memory();
    return region->count > limit->hard_bytes / 4 * 3 / sizeof(mai_line);
}

static bool make_records(mai_region *region, size_t inherited, mai_placement placement)
{
    region->line = mai_meta_new(region->count, sizeof *region->line);
    region->streams = (mai_link)MAI_LIST_INIT(region->streams);
    region->reclaim.link = (mai_link)MAI_LIST_INIT(region->reclaim.link);
    mai_advice advice = placement.sparse ? MAI_ADVICE_RANDOM : MAI_ADVICE_SEQUENTIAL;
    region->paging = (mai_region_paging){.advice = advice, .settled_advice = advice};
    region->sampling = (mai_region_sampling){0};
    region->planned = region->section;
    region->admission = (mai_region_admission){0};
    region->history = (mai_region_history){0};
    region->hint = (mai_region_hint){0};
    region->stalls = (mai_stalls){0};
    region->compression = (mai_compression){0};
    region->tracking_credit = 0;
    region->preallocated = placement.preallocated;
    region->ever_long_pinned = region->all_locked = false;
    for (size_t i = 0; region->line && i < region->count; i++) {
        mai_line_init(&region->line[i], region, i < inherited ? MAI_LINE_ABSENT : MAI_LINE_COLD);
        region->line[i].slot = MAI_NO_SLOT;
    }
    return region->line != NULL;
}

static void register_region(mai_region *region, size_t cold_bytes)
{
    if (mai_cache.tiering)
        mai_cache.hooks.install_fault_handler();
    mai_frames_shed(mai_budget_capacity());
    mai_list_append(&mai_cache.regions, &region->link);
    mai_traffic.placed += cold_bytes;
    mai_traffic.uffd_regions += mai_pager_of(&region->line[region->count - 1]) == &mai_uffd_pager;
    mai_cache.region_count++;
    mai_cache.line_count += region->count;
    mai_charge(MAI_FOR_REGIONS, region->bytes);
    mai_victim_forget(region);
    mai_section_enter(region);
    mai_schedule_add(region);
}

static int create_unlocks(mai_region *region, size_t inherited, mai_placement_request request)
{
    mai_placement placement = mai_placement_for_unlocks(request);
    if (!make_records(region, inherited, placement))
        return -ENOMEM;
    bool whole = placement.resident_bytes == request.bytes;
    size_t cold = whole ? region->count : inherited + (placement.resident_bytes >> mai_line_shift);

    int error =
        mai_cache.tiering && !mai_cache.frozen ? mai_slots_assign(mai_region_span(region)) : 0;
    if (error == 0 || whole)
        error = map(region, inherited, cold, placement.huge);
    if (error != 0) {
        mai_slots_unassign((mai_span){region->line + inherited, region->line + region->count});
        mai_meta_free(region->line);
        region->line = NULL;
        return error;
    }
    for (size_t i = inherited; i < cold; i++)
        start_resident(&region->line[i], request, placement.huge);
    register_region(region, region->bytes - offset_of(region, cold));
    return 0;
}

int mai_region_create_unlocks(mai_region *region, size_t inherited, mai_placement_request request)
{
    mai_assert_locked();
    if (is_too_large(region))
        return -ENOMEM;
    request.bytes = region->bytes - offset_of(region, inherited);
    request.random = mai_section_is_random(region->section);
    int error;
    while ((error = create_unlocks(region, inherited, request)) != 0 &&
           mai_store_should_wait(error, request.bytes))
        mai_sleep_unlocks(MAI_STORE_RETRY_PAUSE);
    return error;
}

/* Only zeros can become cold without being written. Returns the bytes that did. */
static size_t adopt_line(mai_line *line, bool cold)
{
    char *start = mai_line_address(line);
    size_t bytes = mai_line_bytes(line);
    bool fresh = mai_resident_bytes(start, bytes) == 0;
    mai_madvise(start, bytes, MADV_HUGEPAGE);
    if (cold && line->slot != MAI_NO_SLOT && mai_all_zero(start, bytes) &&
        mai_attach(mai_line_span(line)) == 0)
        return bytes;
    line->frame.fragmented = true; /* it may be a mapping of the program's file */
    line->frame.untouched = fresh ? (uint32_t)bytes : 0;
    line->frame.copy = MAI_COPY_ZERO;
    mai_charge(MAI_FOR_FRAMES, bytes);
    mai_line_init(line, line->region, MAI_LINE_RESIDENT);
    mai_eviction_add(line);
    return 0;
}

int mai_region_create_in_place_unlocks(mai_region *region)
{
    mai_assert_locked();
    /* Old programs declare far more than they use, so a static array is placed like a calloc. */
    mai_placement placement =
        mai_placement_for_unlocks((mai_placement_request){.bytes = region->bytes, .zeroed = true});
    if (!make_records(region, 0, placement))
        return -ENOMEM;
    if (mai_cache.tiering && !mai_cache.frozen)
        mai_slots_assign(mai_region_span(region));
    size_t cold_bytes = 0;
    for (size_t i = 0; i < region->count; i++)
        cold_bytes +=
            adopt_line(&region->line[i], offset_of(region, i + 1) > placement.resident_bytes);
    register_region(region, cold_bytes);
    return 0;
}

static mai_line *find_busy(const mai_region *region, size_t heirs)
{
    for (size_t i = 0; i < region->count; i++) {
        mai_line *line = &region->line[i];
        if (mai_line_moving(mai_line_state_of(line)) || (i < heirs && mai_line_frozen(line)))
            return line;
    }
    return NULL;
}

void mai_region_release(mai_region *region)
{
    mai_assert_locked();
    mai_admission_release(region);
    while (!mai_list_empty(&region->streams))
        mai_stream_close(MAI_CONTAINER(region->streams.next, mai_stream, link));
    mai_predictor_forget(region);
    mai_pending_faults_forget(region);
    mai_hint_forget(region);
    mai_victim_forget(region);
    mai_patcher_forget(region);
}

void mai_region_quiesce_unlocks(mai_region *region, size_t heirs)
{
    mai_assert_locked();
    for (;;) {
        mai_region_release(region);
        mai_line *busy = find_busy(region, heirs);
        if (!busy)
            return;
        if (mai_line_frozen(busy))
            mai_await_thaw_unlocks(busy);
        else
            mai_line_wait_unlocks(busy);
    }
}

void mai_line_end_frame(mai_line *line)
{
    mai_assert_locked();
    size_t bytes = mai_line_bytes(line);
    char *at = mai_line_address(line);
    mai_untrack(line);
    bool recycle = mai_cache.tiering && !mai_cache.frozen && bytes == mai_line_size() &&
                   !line->frame.fragmented &&
                   (line->frame.untouched == 0 || mai_resident_bytes(at, bytes) == bytes);
    if (line->long_pins > 0)
        mai_uncharge(MAI_FOR_LONG_PINS, bytes);
    mai_eviction_remove(line);
    mai_frame_give(recycle ? mai_take_frame(at, bytes) : NULL, bytes);
}

static void destroy_from(mai_region *region, size_t from)
{
    for (mai_line *line = region->line + from; line < region->line + region->count; line++) {
        mai_remote_pages_discard(line);
        if (mai_line_resident(line))
            mai_line_end_frame(line);
    }
    size_t start = offset_of(region, from);
    if (start < region->bytes)
        mai_munmap(region->base + start, region->bytes - start);
    mai_slots_unassign((mai_span){region->line + from, region->line + region->count});
    mai_list_remove(&region->link);
    mai_section_leave(region);
    mai_schedule_remove(region);
    mai_cache.region_count--;
    mai_cache.line_count -= region->count;
    mai_uncharge(MAI_FOR_REGIONS, region->bytes);
    mai_meta_free(region->line);
    region->line = NULL;
}

/* A line that the program's own advice has split into several mappings cannot be moved whole. */
static int move_frame(char *from, char *to)
{
    if (mai_put_frame(to, mai_line_size(), from) == 0)
        return 0;
    if (mai_mmap(to, mai_line_size(), PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == MAP_FAILED)
        return -errno;
    memcpy(to, from, mai_line_size());
    mai_munmap(from, mai_line_size());
    return 0;
}

static int hand_over(mai_line *line, mai_line *heir)
{
    mai_region *region = heir->region;
    mai_line_state state = mai_line_state_of(line);
    char *from = mai_line_address(line);
    char *to = mai_line_address(heir);
    if (state == MAI_LINE_RESIDENT) {
        mai_untrack(line);
        mai_eviction_remove(line);
    }
    memcpy(heir, line, sizeof *heir);
    mai_line_init(heir, region, state);
    if (state == MAI_LINE_RESIDENT) {
        mai_eviction_add(heir);
        return move_frame(from, to);
    }
    int error = mai_attach((mai_span){heir, heir + 1});
    error = error == 0 ? mai_remote_pages_relocate(heir, from) : error;
    mai_munmap(from, mai_line_size());
    return error;
}

void mai_region_destroy(mai_region *region, mai_region *heir, size_t count)
{
    mai_assert_locked();
    for (size_t i = 0; i < count; i++) {
        int error = hand_over(&region->line[i], &heir->line[i]);
        if (error != 0)
            mai_fatal("cannot move %s for realloc: %s", mai_size(region->bytes).text,
                      strerror(-error));
    }
    destroy_from(region, count);
}
