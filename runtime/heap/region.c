#include "heap/region.h"

#include "cache/budget.h"
#include "cache/cache.h"
#include "cache/lines.h"
#include "cache/mover.h"
#include "os/raw.h"
#include "os/sys.h"

#include <string.h>

/* Arrays start at different pages, or on huge pages they would compete for the same cache sets. */
#define COLOURS 16
/* Freed regions that are kept while memory is plentiful, so that temporaries do not fault anew. */
#define MAX_SPARES 16
#define SPARE_FRACTION 4
/* Clearing more than this by hand would touch pages that a calloc may never use. */
#define MAX_CLEARED_BYTES (32 * MAI_MIB)
/* How much larger than asked a spare may be, and how much a growing region gets in advance. */
#define SLACK_FRACTION 8

mai_heap_counts mai_heap;

/* All guarded by the cache lock. Descriptors are never freed, for the sake of mai_map_find. */
static mai_link unused_descriptors = MAI_LIST_INIT(unused_descriptors);
static mai_lines *spares[MAX_SPARES]; /* oldest first */
static size_t spare_count, spare_bytes;

static mai_lines *take_descriptor(void)
{
    if (mai_list_empty(&unused_descriptors))
        return __libc_calloc(1, sizeof(mai_lines));
    mai_lines *region = MAI_CONTAINER(unused_descriptors.next, mai_lines, link);
    mai_list_remove(&region->link);
    return region;
}

static void give_descriptor(mai_lines *region)
{
    mai_list_append(&unused_descriptors, &region->link);
}

/* Ends a region, after giving its first `count` lines to `heir`. */
static void destroy(mai_lines *region, mai_lines *heir, size_t count)
{
    mai_lines_quiet(region);
    mai_map_remove(region);
    mai_lines_destroy(region, heir, count);
    give_descriptor(region);
}

static mai_lines *take_spare(size_t index)
{
    mai_lines *region = spares[index];
    spare_bytes -= region->bytes;
    for (spare_count--; index < spare_count; index++)
        spares[index] = spares[index + 1];
    return region;
}

static void drop_spares(size_t keep_count, size_t keep_bytes)
{
    while (spare_count > keep_count || spare_bytes > keep_bytes)
        destroy(take_spare(0), NULL, 0);
}

/* Spares must be gone before anything else makes the cache start tiering. */
static void drop_spares_if_tight(size_t bytes)
{
    if (spare_count > 0 && (mai_cache.tiering || mai_budget_outlook(bytes) != MAI_OUTLOOK_FITS))
        drop_spares(0, 0);
}

static size_t usable_bytes(const mai_lines *region)
{
    return (size_t)(region->base + region->bytes - region->data);
}

static uint32_t traits_of(mai_request request)
{
    return request.site ? request.site->traits : 0;
}

static mai_lines *reuse_spare(mai_request request)
{
    if (request.zeroed && request.bytes > MAX_CLEARED_BYTES)
        return NULL;
    for (size_t i = spare_count; i-- > 0;) {
        size_t usable = usable_bytes(spares[i]);
        if (usable >= request.bytes && usable - request.bytes <= usable / SLACK_FRACTION &&
            (uintptr_t)spares[i]->data % mai_max(request.alignment, 1) == 0 &&
            spares[i]->traits == traits_of(request))
            return take_spare(i);
    }
    return NULL;
}

/* Makes a region with `capacity` bytes from `offset` on, its first `inherited` lines to come. */
static mai_lines *create(mai_request request, size_t offset, size_t capacity, size_t inherited)
{
    mai_lines *region = capacity <= PTRDIFF_MAX ? take_descriptor() : NULL;
    if (!region)
        return NULL;
    region->bytes = mai_round_up(offset + capacity, mai_page_bytes());
    region->count = mai_round_up(region->bytes, mai_line_size()) >> mai_line_shift;
    region->base = mai_reserve(region->bytes, mai_max(request.alignment, mai_line_size()));
    region->traits = traits_of(request);
    if (region->base) {
        drop_spares_if_tight(region->bytes);
        region->data = region->base + offset;
        if (mai_map_prepare(region) && mai_lines_create(region, inherited, request.zeroed) == 0) {
            mai_map_add(region);
            return region;
        }
        mai_munmap(region->base, region->bytes);
    }
    give_descriptor(region);
    return NULL;
}

static void hand_out(mai_lines *region, mai_request request)
{
    region->data_bytes = request.bytes;
    region->reuse = request.site ? request.site->reuse : 0;
    mai_heap.live_bytes += request.bytes;
    mai_heap.peak_bytes = mai_max(mai_heap.peak_bytes, mai_heap.live_bytes);
}

static size_t colour_for(mai_request request)
{
    size_t page = mai_page_bytes();
    if (request.alignment > page || request.bytes < mai_line_size())
        return 0;
    return mai_heap.regions % COLOURS * page;
}

void *mai_region_allocate(mai_request request)
{
    mai_cache_lock();
    mai_lines *spare = reuse_spare(request);
    mai_lines *region = spare ? spare : create(request, colour_for(request), request.bytes, 0);
    if (region) {
        hand_out(region, request);
        mai_heap.regions++;
    }
    mai_cache_unlock();
    if (spare && request.zeroed)
        memset(spare->data, 0, request.bytes);
    return region ? region->data : NULL;
}

static void *relocate(mai_lines *region, mai_request request)
{
    size_t offset = (size_t)(region->data - region->base);
    size_t kept = offset + mai_min(request.bytes, region->data_bytes);
    size_t whole_lines = kept >> mai_line_shift;
    size_t capacity = mai_max(request.bytes, region->data_bytes / SLACK_FRACTION + kept - offset);
    if (request.bytes < region->data_bytes)
        capacity = request.bytes;

    mai_cache_lock();
    mai_lines *heir = create(request, offset, capacity, whole_lines);
    mai_cache_unlock();
    if (!heir)
        return NULL;
    size_t moved = whole_lines << mai_line_shift;
    memcpy(heir->base + moved, region->base + moved, kept - moved);

    mai_cache_lock();
    mai_heap.live_bytes -= region->data_bytes;
    hand_out(heir, request);
    destroy(region, heir, whole_lines);
    mai_cache_unlock();
    return heir->data;
}

void *mai_region_resize(mai_lines *region, mai_request request)
{
    size_t usable = usable_bytes(region);
    if (request.bytes > usable || usable - request.bytes > usable / (SLACK_FRACTION / 2))
        return relocate(region, request);
    mai_cache_lock();
    mai_heap.live_bytes -= region->data_bytes;
    hand_out(region, request);
    mai_cache_unlock();
    return region->data;
}

void mai_region_free(mai_lines *region)
{
    mai_cache_lock();
    mai_heap.live_bytes -= region->data_bytes;
    size_t most = mai_cache.tiering ? 0 : mai_budget.total / SPARE_FRACTION;
    if (region->bytes <= most) {
        drop_spares(MAX_SPARES - 1, most - region->bytes);
        for (size_t i = 0; i < region->count; i++)
            mai_line_forget_pins(&region->line[i]);
        spares[spare_count++] = region;
        spare_bytes += region->bytes;
    } else {
        drop_spares(MAX_SPARES, most);
        destroy(region, NULL, 0);
    }
    mai_cache_unlock();
}

void mai_heap_check_pressure(size_t bytes)
{
    /* A racy read, which at worst puts the check off until the next call. */
    if (mai_cache.line_count == 0 || !mai_budget_overtaken(bytes))
        return;
    mai_cache_lock();
    mai_budget_measure();
    drop_spares_if_tight(0);
    if (mai_cache_make_room(0))
        mai_mover_catch_up();
    mai_cache_unlock();
}
