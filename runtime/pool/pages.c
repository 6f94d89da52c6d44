#include "pool/pages.h"

#include "cache/core/lock.h"
#include "os/meta.h"

/* One of the pool's regions, with its pages. Regions are added as the pool's blocks need them. */
typedef struct pool_region {
    mai_region region;
    mai_link link;
    size_t start; /* its offset in the allocator of extents */
    mai_page pages[];
} pool_region;

static bool add_region(mai_pages *pages)
{
    size_t bytes =
        mai_round_up(mai_max(pages->region_bytes, pages->extents.end / 2), pages->page_bytes);
    size_t count = bytes / pages->page_bytes;
    pool_region *added = mai_meta_new(1, sizeof *added + count * sizeof(mai_page));
    if (!added || !mai_pool_region_create(&pages->quota, &added->region, bytes)) {
        mai_meta_free(added);
        return false;
    }
    for (size_t i = 0; i < count; i++)
        added->pages[i].line = &added->region.line[i * pages->lines_per_page];
    added->start = pages->extents.end;
    mai_list_append(&pages->regions, &added->link);
    return true;
}

/*
 * A block starts on a page boundary if its size is a multiple of the page size, or if it could
 * otherwise lie on more pages than the pool has room for.
 */
static size_t alignment_for(const mai_pages *pages, size_t bytes)
{
    bool whole = (bytes & (pages->page_bytes - 1)) == 0;
    return whole || bytes > (pages->capacity - 1) * pages->page_bytes ? pages->page_bytes
                                                                      : MAI_POOL_ALIGNMENT;
}

mai_extent *mai_pages_allocate(mai_pages *pages, size_t bytes, void *owner)
{
    size_t alignment = alignment_for(pages, bytes);
    mai_extent *extent = mai_extents_allocate(&pages->extents, bytes, alignment, owner);
    if (extent)
        return extent;
    mai_cache_lock();
    pool_region *added =
        add_region(pages) ? MAI_CONTAINER(pages->regions.prev, pool_region, link) : NULL;
    mai_cache_unlock();
    if (!added || !mai_extents_add(&pages->extents, added->region.bytes, added))
        return NULL;
    return mai_extents_allocate(&pages->extents, bytes, alignment, owner);
}

mai_page_range mai_page_range_of(const mai_pages *pages, const mai_extent *extent)
{
    pool_region *in = extent->area;
    size_t offset = extent->start - in->start;
    return (mai_page_range){
        .from = &in->pages[offset / pages->page_bytes],
        .to = &in->pages[(offset + extent->bytes - 1) / pages->page_bytes + 1],
        .start = in->region.base + offset,
        .bytes = extent->bytes,
    };
}

mai_page_range mai_page_range_part(const mai_pages *pages, mai_page_range range, mai_page *from,
                                   mai_page *to)
{
    uintptr_t first = (uintptr_t)mai_line_address(from->line);
    uintptr_t low = mai_max((uintptr_t)range.start, first);
    uintptr_t high = mai_min((uintptr_t)range.start + range.bytes,
                             first + (size_t)(to - from) * pages->page_bytes);
    return (mai_page_range){from, to, (char *)low, mai_less(high, low)};
}

bool mai_page_range_ready(mai_page_range range)
{
    while (range.from < range.to && range.from->ready)
        range.from++;
    return range.from == range.to;
}

uint32_t mai_page_range_bytes_on(const mai_pages *pages, mai_page_range range, mai_page *page)
{
    return (uint32_t)mai_page_range_part(pages, range, page, page + 1).bytes;
}

size_t mai_page_used_bytes(const mai_page *page)
{
    return (size_t)page->retained_bytes + page->discardable_bytes;
}

mai_page *mai_page_of(const mai_pages *pages, const mai_line *line)
{
    pool_region *in = MAI_CONTAINER(line->region, pool_region, region);
    return &in->pages[(size_t)(line - in->region.line) / pages->lines_per_page];
}

void mai_pages_open(mai_pages *pages, const mai_pool_options *options, size_t bytes, size_t largest)
{
    mai_assert_locked();
    *pages = (mai_pages){
        .ranking.capacity = bytes,
        .regions = MAI_LIST_INIT(pages->regions),
        .page_bytes = options->page_bytes,
        .capacity = bytes / options->page_bytes,
        .region_bytes = 2 * mai_max(bytes, largest),
    };
    mai_extents_open(&pages->extents, options->fit == MAI_FIRST_FIT);
    mai_pool_quota_open(&pages->quota, pages->page_bytes, bytes);
    pages->lines_per_page = pages->page_bytes / pages->quota.line_bytes;
    pages->high = pages->quota.capacity * options->high_percent / 100;
    pages->low = pages->quota.capacity * options->low_percent / 100;
}

void mai_pages_close_unlocks(mai_pages *pages)
{
    mai_assert_locked();
    while (!mai_list_empty(&pages->regions)) {
        pool_region *ended = MAI_CONTAINER(pages->regions.next, pool_region, link);
        mai_pool_region_destroy_unlocks(&ended->region);
        mai_list_remove(&ended->link);
        mai_meta_free(ended);
    }
    mai_pool_quota_close(&pages->quota);
}

uint64_t mai_page_range_fill(mai_pages *pages, mai_page_range range, bool discardable)
{
    each_page (page, range)
        *(discardable ? &page->discardable_bytes : &page->retained_bytes) +=
            mai_page_range_bytes_on(pages, range, page);
    return pages->drops;
}

void mai_page_reset(const mai_pages *pages, mai_page *page)
{
    mai_assert_locked();
    page->worth = 0;
    page->rank = (mai_rank){0};
    each_line_of (line, pages, page) {
        if (mai_line_resident(line) && line->hold.count == 0) {
            line->hold.dead = true;
            line->hold.use = MAI_USE_WRITE;
        } else {
            mai_line_vacate(line);
        }
    }
}

void mai_page_range_empty(mai_pages *pages, mai_page_range range, bool discardable, uint64_t since)
{
    mai_assert_locked();
    each_page (page, range) {
        if (discardable && page->dropped_at > since)
            continue;
        *(discardable ? &page->discardable_bytes : &page->retained_bytes) -=
            mai_page_range_bytes_on(pages, range, page);
        if (mai_page_used_bytes(page) == 0)
            mai_page_reset(pages, page);
    }
}

uint64_t mai_page_range_set_discardable(mai_pages *pages, mai_page_range range, bool discardable)
{
    mai_assert_locked();
    each_page (page, range)
        *(discardable ? &page->retained_bytes : &page->discardable_bytes) -=
            mai_page_range_bytes_on(pages, range, page);
    return mai_page_range_fill(pages, range, discardable);
}

bool mai_page_range_dropped(mai_page_range range, uint64_t since)
{
    mai_assert_locked();
    each_page (page, range) {
        if (page->dropped_at > since)
            return true;
    }
    return false;
}

void mai_pages_measure(const mai_pages *pages, mai_pool_stats *stats)
{
    mai_assert_locked();
    size_t used = 0;
    size_t taken = 0;
    mai_list_each (link, &pages->quota.residents) {
        size_t bytes =
            mai_page_used_bytes(mai_page_of(pages, MAI_CONTAINER(link, mai_line, pool_link)));
        used += bytes;
        taken += bytes > 0 ? pages->page_bytes : 0;
    }
    stats->used_bytes = used / pages->lines_per_page;
    stats->stranded_bytes = (taken - used) / pages->lines_per_page;
    stats->discards = pages->drops;
    stats->evictions = pages->quota.evictions / pages->lines_per_page + pages->drops;
}
