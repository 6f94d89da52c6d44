/*
 * A region gets a descriptor, a range of addresses and lines from the cache (cache/region.h), and
 * is then entered in the address map. A request is served from a spare if one suits it, and a freed
 * region may become a spare.
 *
 * A resize stays in place if the new size fits the region and fills most of it. Otherwise a new
 * region takes over the whole lines of the old one, and only the remainder is copied.
 */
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

/*
 * Cache colouring: large arrays start at one of this many different page offsets. On huge pages
 * they would otherwise compete for the same sets of the processor's caches.
 */
#define COLOURS 16
/* A region that is relocated to grow gets at least 1/SLACK_FRACTION more than it had. */
#define SLACK_FRACTION 8

mai_heap_counts mai_heap;

/*
 * The cache lock guards these. Descriptors are never freed, because mai_map_find reads them without
 * a lock.
 */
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

static void put_descriptor(mai_region *region)
{
    mai_list_append(&unused_descriptors, &region->link);
}

/*
 * Destroys a region of which no line is held or moving. Its first `count` lines go to `successor`.
 */
static void destroy_idle(mai_region *region, mai_region *successor, size_t count)
{
    if (region->ever_long_pinned)
        mai_exclusions_forget(region);
    mai_map_remove(region);
    mai_region_destroy(region, successor, count);
    put_descriptor(region);
}

static void destroy_unlocks(mai_region *region, mai_region *successor, size_t count)
{
    mai_region_quiesce_unlocks(region, count);
    destroy_idle(region, successor, count);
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

/*
 * Creates a region whose data starts at `offset` and can have `capacity` bytes. Its first
 * `inherited` lines stay absent, until they are taken over from another region.
 */
static mai_region *create_unlocks(mai_request request, size_t offset, size_t capacity,
                                  size_t inherited)
{
    mai_region *region = capacity <= PTRDIFF_MAX ? take_descriptor() : NULL;
    if (!region)
        return NULL;
    mai_placement_request placement = {
        .zeroed = request.zeroed,
        .temporary = mai_spare_freed_recently(request.bytes),
        .pinned = request.pending != 0,
        .immovable = immobile,
    };
    /* A temporary is rounded up to whole lines, because only those can reuse spare frames. */
    bool whole_lines = placement.temporary && mai_cache.tiering && capacity >= mai_line_size() / 2;
    region->bytes =
        mai_round_up(offset + capacity, whole_lines ? mai_line_size() : mai_page_bytes());
    region->count = mai_round_up(region->bytes, mai_line_size()) >> mai_line_shift;
    region->base = mai_reserve(region->bytes, mai_max(request.alignment, mai_line_size()));
    region->section = mai_section_for(request.site);
    region->data_bytes = 0;
    region->is_static = false;
    if (region->base) {
        region->data = region->base + offset;
        if (mai_map_prepare(region) &&
            mai_region_create_unlocks(region, inherited, placement) == 0) {
            mai_map_add(region);
            return region;
        }
        mai_munmap(region->base, region->bytes);
    }
    put_descriptor(region);
    return NULL;
}

/* The site's name is copied, because the module that holds it may be unloaded. */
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

/* Records that the program now has the region. take_back records that it no longer has. */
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

/* Gives a new region the long-term pins that it must start with. Returns false if it cannot. */
static bool pin_new_region_unlocks(mai_region *region, mai_request request)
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
    if (region && !pin_new_region_unlocks(region, request)) {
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

void mai_region_reassign(const void *data, const mai_place *site)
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
            put_descriptor(region);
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
    mai_region *successor = create_unlocks(request, offset, capacity, whole_lines);
    mai_heap.failures += !successor;
    mai_cache_unlock();
    if (!successor)
        return NULL;
    size_t moved = whole_lines << mai_line_shift;
    memcpy(successor->base + moved, region->base + moved, kept - moved);
    mai_report_region(region);

    mai_cache_lock();
    successor->preallocated &= region->preallocated;
    mai_heap.total_bytes += mai_less(request.bytes, region->data_bytes);
    mai_hint_forget(region);
    take_back(region);
    destroy_unlocks(region, successor, whole_lines);
    hand_out(successor, request);
    mai_cache_unlock();
    return successor->data;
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
 * Waits until a userfaultfd monitor, such as libfabric's, has stopped watching the region.
 * Unmapping a watched range waits for the monitor, and that must not happen under the cache lock.
 * libfabric stops watching when it reads the event of a discard, so a second discard returns only
 * after it has stopped.
 */
static void await_monitor(const mai_region *region)
{
    mai_madvise(region->base, region->bytes, MADV_DONTNEED);
    mai_madvise(region->base, region->bytes, MADV_DONTNEED);
}

void mai_region_free(mai_region *region)
{
    /*
     * The hooks are told even if the region becomes a spare, as spares are unmapped under the lock.
     */
    mai_report_region(region);
    if (region->ever_long_pinned)
        await_monitor(region);
    mai_cache_lock();
    mai_heap.frees++;
    mai_spare_note_free(region->data_bytes);
    mai_hint_forget(region);
    take_back(region);
    for (mai_region *ended = NULL; ended != region && (ended = mai_spare_offer(region)) != NULL;)
        destroy_unlocks(ended, NULL, 0);
    /* Once the cache is tiering, the mover tells other processes how much this one wants. */
    if (!mai_cache.tiering)
        mai_budget_note_free();
    mai_cache_unlock();
}

void mai_heap_check_pressure(size_t bytes)
{
    /* This read is racy, which at worst puts the check off until the next call. */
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
        /* With the mover halted and no line frozen, a long-term pin never releases the lock. */
        mai_mover_halt_unlocks();
        mai_each_region (region) {
            if (region->data_bytes > 0)
                mai_long_pin_unlocks(mai_region_span(region));
        }
        mai_mover_resume(false);
    }
    mai_cache_unlock();
}
