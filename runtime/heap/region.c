#include "heap/region.h"

#include "cache/core/budget.h"
#include "cache/core/state.h"
#include "cache/init.h"
#include "cache/io/freeze.h"
#include "cache/io/long_pin.h"
#include "cache/io/memory_hooks.h"
#include "cache/io/mover.h"
#include "cache/io/trap.h"
#include "cache/predict/admission.h"
#include "cache/predict/user_hints.h"
#include "cache/region.h"
#include "heap/exclusion.h"
#include "heap/spares.h"
#include "os/log.h"
#include "os/meta.h"
#include "os/raw.h"
#include "os/sys.h"

#include <stdio.h>
#include <string.h>

/* Arrays start at different pages, or on huge pages they would compete for the same cache sets. */
#define COLOURS 16
/* How much a growing region gets in advance. */
#define SLACK_FRACTION 8

mai_heap_counts mai_heap;

/* Both guarded by the cache lock. Descriptors are never freed, for the sake of mai_map_find. */
static mai_link unused_descriptors = MAI_LIST_INIT(unused_descriptors);
static bool immobile;

static mai_region *take_descriptor(void)
{
    if (mai_list_empty(&unused_descriptors))
        return mai_meta_new(1, sizeof(mai_region));
    mai_region *region = MAI_CONTAINER(unused_descriptors.next, mai_region, link);
    mai_list_remove(&region->link);
    return region;
}

static void give_descriptor(mai_region *region)
{
    mai_list_append(&unused_descriptors, &region->link);
}

/* Ends a region of which no line is held or moving, after giving the first `count` to `heir`. */
static void destroy_idle(mai_region *region, mai_region *heir, size_t count)
{
    if (region->ever_long_pinned)
        mai_exclusions_forget(region);
    mai_map_remove(region);
    mai_region_destroy(region, heir, count);
    give_descriptor(region);
}

static void destroy_unlocks(mai_region *region, mai_region *heir, size_t count)
{
    mai_region_quiesce_unlocks(region, count);
    destroy_idle(region, heir, count);
}

/* There are spares only until tiering starts, so none of their lines can be moving. */
bool mai_heap_drop_spares(void)
{
    mai_assert_locked();
    size_t dropped = 0;
    for (mai_region *spare; (spare = mai_spare_take_any()) != NULL; dropped++) {
        mai_region_release(spare);
        destroy_idle(spare, NULL, 0);
    }
    return dropped > 0;
}

bool mai_heap_has_mappings(void)
{
    static atomic_flag told = ATOMIC_FLAG_INIT;
    size_t count = __atomic_load_n(&mai_cache.region_count, __ATOMIC_RELAXED);
    if (count >= mai_cache.most_regions && !atomic_flag_test_and_set(&told))
        mai_log("%zu regions are all that vm.max_map_count allows, so further allocations are not "
                "managed; raise MAI_THRESHOLD",
                count);
    return count < mai_cache.most_regions;
}

/* Makes a region with `capacity` bytes from `offset` on, its first `inherited` lines to come. */
static mai_region *create_unlocks(mai_request request, size_t offset, size_t capacity,
                                  size_t inherited)
{
    mai_region *region = capacity <= PTRDIFF_MAX ? take_descriptor() : NULL;
    if (!region)
        return NULL;
    mai_placement_request wish = {
        .zeroed = request.zeroed,
        .temporary = mai_spare_recalls(request.bytes),
        .pinned = request.pending != 0,
        .immovable = immobile,
    };
    /* Only whole lines can take their frames from the pool. */
    bool whole_lines = wish.temporary && mai_cache.tiering && capacity >= mai_line_size() / 2;
    region->bytes =
        mai_round_up(offset + capacity, whole_lines ? mai_line_size() : mai_page_bytes());
    region->count = mai_round_up(region->bytes, mai_line_size()) >> mai_line_shift;
    region->base = mai_reserve(region->bytes, mai_max(request.alignment, mai_line_size()));
    region->section = mai_section_for(request.site);
    region->data_bytes = 0;
    region->is_static = false;
    if (region->base) {
        region->data = region->base + offset;
        if (mai_map_prepare(region) && mai_region_create_unlocks(region, inherited, wish) == 0) {
            mai_map_add(region);
            return region;
        }
        mai_munmap(region->base, region->bytes);
    }
    give_descriptor(region);
    return NULL;
}

/* Copied, because the module that holds the place may be unloaded. */
static void note_origin(mai_origin *origin, mai_request request)
{
    origin->caller = request.caller;
    origin->place[0] = '\0';
    if (!request.site || request.site->line == 0)
        return;
    const char *file = (const char *)(request.site + 1);
    file += mai_less(strlen(file), sizeof origin->place - sizeof ":4294967295");
    snprintf(origin->place, sizeof origin->place, "%s:%u", file, request.site->line);
}

static void give_to_site(mai_region *region, mai_request request)
{
    region->planned = mai_section_for(request.site);
    mai_move_to_section(region, region->planned);
    note_origin(&region->origin, request);
}

static void hand_out(mai_region *region, mai_request request)
{
    region->data_bytes = request.bytes;
    give_to_site(region, request);
    mai_heap.live_bytes += request.bytes;
    mai_heap.peak_bytes = mai_max(mai_heap.peak_bytes, mai_heap.live_bytes);
    mai_cache.hooks.publish();
}

static void take_back(mai_region *region)
{
    mai_heap.live_bytes -= region->data_bytes;
    region->data_bytes = 0;
    region->traced_pages = 0;
    mai_traps_forget(mai_region_span(region), MAI_TRAP_OF_ANY);
    mai_cache.hooks.publish();
}

static size_t colour_for(mai_request request)
{
    size_t page = mai_page_bytes();
    if (request.alignment > page || request.bytes < mai_line_size())
        return 0;
    return mai_heap.regions % COLOURS * page;
}

static bool secure_unlocks(mai_region *region, mai_request request)
{
    uintptr_t data = (uintptr_t)region->data;
    if (request.pending != 0 &&
        !mai_exclude_locked_unlocks(
            (mai_exclusion){MAI_EXCLUDED_PENDING, {data, data + request.bytes}, request.pending}))
        return false;
    if (immobile)
        mai_long_pin_unlocks(mai_region_span(region));
    return true;
}

static void count(const mai_region *region)
{
    bool cold = !mai_line_resident(&region->line[region->count - 1]);
    mai_heap.regions++;
    mai_heap.started_cold += cold;
    mai_heap.total_bytes += region->data_bytes;
    mai_narrate("a region of %s at %p starts %s", mai_size(region->data_bytes).text,
                (void *)region->data, cold ? "cold, wholly or in part" : "in memory");
}

void *mai_region_allocate(mai_request request)
{
    mai_cache_lock();
    mai_region *spare = mai_spare_take(request);
    mai_region *region =
        spare ? spare : create_unlocks(request, colour_for(request), request.bytes, 0);
    if (!region && mai_heap_drop_spares())
        region = create_unlocks(request, colour_for(request), request.bytes, 0);
    if (region && !secure_unlocks(region, request)) {
        destroy_unlocks(region, NULL, 0);
        region = NULL;
    }
    if (region) {
        hand_out(region, request);
        count(region);
    }
    mai_heap.failures += !region;
    mai_cache_unlock();
    if (region && spare && request.zeroed)
        memset(spare->data, 0, request.bytes);
    return region ? region->data : NULL;
}

void mai_region_claim(const void *data, const mai_place *site)
{
    if (!mai_region_of(data))
        return;
    mai_cache_lock();
    mai_region *region = mai_region_of(data);
    if (region && !region->chunk && region->data_bytes > 0)
        give_to_site(region, (mai_request){.site = site});
    mai_cache_unlock();
}

void mai_region_adopt(char *array, mai_request request)
{
    const size_t granule = (size_t)1 << MAI_MIN_LINE_SHIFT;
    uintptr_t low = mai_round_up((uintptr_t)array + MAI_STATIC_HEAD, granule);
    uintptr_t high = ((uintptr_t)array + request.bytes) / granule * granule;
    mai_cache_lock();
    mai_region *region = low < high && !mai_map_find(low) ? take_descriptor() : NULL;
    if (region) {
        *region = (mai_region){
            .base = (char *)low,
            .bytes = high - low,
            .count = mai_round_up(high - low, mai_line_size()) >> mai_line_shift,
            .data = array,
            .is_static = true,
            .section = mai_section_for(request.site),
        };
        if (mai_map_prepare(region) && mai_region_create_in_place_unlocks(region) == 0) {
            mai_map_add(region);
            hand_out(region, request);
            count(region);
        } else {
            give_descriptor(region);
        }
    }
    mai_cache_unlock();
}

static void *relocate(mai_region *region, mai_request request)
{
    size_t offset = (size_t)(region->data - region->base);
    size_t kept = offset + mai_min(request.bytes, region->data_bytes);
    size_t whole_lines = kept >> mai_line_shift;
    size_t capacity = mai_max(request.bytes, region->data_bytes / SLACK_FRACTION + kept - offset);
    if (request.bytes < region->data_bytes)
        capacity = request.bytes;

    mai_cache_lock();
    mai_region *heir = create_unlocks(request, offset, capacity, whole_lines);
    mai_heap.failures += !heir;
    mai_cache_unlock();
    if (!heir)
        return NULL;
    size_t moved = whole_lines << mai_line_shift;
    memcpy(heir->base + moved, region->base + moved, kept - moved);
    mai_report_region(region);

    mai_cache_lock();
    heir->preallocated &= region->preallocated;
    mai_heap.total_bytes += mai_less(request.bytes, region->data_bytes);
    mai_hint_forget(region);
    take_back(region);
    destroy_unlocks(region, heir, whole_lines);
    hand_out(heir, request);
    mai_cache_unlock();
    return heir->data;
}

void *mai_region_resize(mai_region *region, mai_request request)
{
    size_t capacity = mai_region_capacity(region);
    if (request.bytes > capacity || capacity - request.bytes > capacity / (SLACK_FRACTION / 2))
        return relocate(region, request);
    mai_cache_lock();
    mai_heap.total_bytes += mai_less(request.bytes, region->data_bytes);
    take_back(region);
    hand_out(region, request);
    mai_cache_unlock();
    return region->data;
}

/*
 * An unmapping waits for whoever watches the range with userfaultfd, as libfabric can, and that
 * must not happen under the lock. libfabric stops watching when it reads of a discard, so a second
 * one returns only after it has.
 */
static void outwait_monitor(const mai_region *region)
{
    mai_madvise(region->base, region->bytes, MADV_DONTNEED);
    mai_madvise(region->base, region->bytes, MADV_DONTNEED);
}

void mai_region_free(mai_region *region)
{
    /* Even if it becomes a spare, since that is unmapped under the lock. */
    mai_report_region(region);
    if (region->ever_long_pinned)
        outwait_monitor(region);
    mai_cache_lock();
    mai_heap.frees++;
    mai_spare_note_free(region->data_bytes);
    mai_hint_forget(region);
    take_back(region);
    for (mai_region *ended = NULL; ended != region && (ended = mai_spare_offer(region)) != NULL;)
        destroy_unlocks(ended, NULL, 0);
    /* Once the cache is tiering, the mover keeps the claim up to date. */
    if (!mai_cache.tiering)
        mai_budget_note_free();
    mai_cache_unlock();
}

void mai_heap_check_pressure(size_t bytes)
{
    /* A racy read, which at worst puts the check off until the next call. */
    if (mai_cache.line_count == 0 || !mai_budget_note_unmanaged(bytes))
        return;
    mai_cache_lock();
    if (mai_cache.frozen && mai_freeze_is_short_of_memory())
        mai_await_thaw_all_unlocks();
    if (!mai_cache.frozen) {
        mai_budget_measure();
        if (mai_cache_make_room(0))
            mai_mover_make_room_unlocks(0);
    }
    mai_cache_unlock();
}

void mai_heap_immobilize(void)
{
    mai_cache_lock();
    if (mai_cache.windowless && mai_cache.tiering && !immobile)
        mai_fatal(
            "the program uses io_uring in a way that MAI cannot track, which far memory cannot "
            "serve; use a scratch disk in place of MAI_STORE");
    if (!immobile) {
        mai_narrate(
            "no line moves from now on: the program uses io_uring in a way that MAI cannot track");
        immobile = true;
        mai_heap_drop_spares();
        /* With the mover paused and nothing shared, anchoring never lets go of the lock. */
        mai_mover_halt_unlocks();
        mai_each_region (region) {
            if (region->data_bytes > 0)
                mai_long_pin_unlocks(mai_region_span(region));
        }
        mai_mover_resume(false);
    }
    mai_cache_unlock();
}
