#include "pool/pages.h"

#include "cache/core/lock.h"
#include "os/meta.h"

/* One region of the enclosure. */
typedef struct tract {
    mai_region region;
    mai_link link;
    size_t start; /* among the lots */
    mai_page pages[];
} tract;

static bool add_tract(mai_pages *pages)
{
    size_t bytes =
        mai_round_up(mai_max(pages->tract_bytes, pages->lots.end / 2), pages->page_bytes);
    size_t count = bytes / pages->page_bytes;
    tract *added = mai_meta_new(1, sizeof *added + count * sizeof(mai_page));
    if (!added || !mai_pool_region_create(&pages->enclosure, &added->region, bytes)) {
        mai_meta_free(added);
        return false;
    }
    for (size_t i = 0; i < count; i++)
        added->pages[i].line = &added->region.line[i * pages->lines_per_page];
    added->start = pages->lots.end;
    mai_list_append(&pages->tracts, &added->link);
    return true;
}

/* A block starts on a page if it is of whole pages, or might otherwise take more than there are. */
static size_t alignment_for(const mai_pages *pages, size_t bytes)
{
    bool whole = (bytes & (pages->page_bytes - 1)) == 0;
    return whole || bytes > (pages->capacity - 1) * pages->page_bytes ? pages->page_bytes
                                                                      : MAI_POOL_ALIGNMENT;
}

mai_lot *mai_pages_allot(mai_pages *pages, size_t bytes, void *tenant)
{
    size_t alignment = alignment_for(pages, bytes);
    mai_lot *lot = mai_lots_take(&pages->lots, bytes, alignment, tenant);
    if (lot)
        return lot;
    mai_cache_lock();
    tract *added = add_tract(pages) ? MAI_CONTAINER(pages->tracts.prev, tract, link) : NULL;
    mai_cache_unlock();
    if (!added || !mai_lots_add(&pages->lots, added->region.bytes, added))
        return NULL;
    return mai_lots_take(&pages->lots, bytes, alignment, tenant);
}

mai_plot mai_plot_of(const mai_pages *pages, const mai_lot *lot)
{
    tract *in = lot->tract;
    size_t offset = lot->start - in->start;
    return (mai_plot){
        .from = &in->pages[offset / pages->page_bytes],
        .to = &in->pages[(offset + lot->bytes - 1) / pages->page_bytes + 1],
        .start = in->region.base + offset,
        .bytes = lot->bytes,
    };
}

mai_plot mai_plot_part(const mai_pages *pages, mai_plot plot, mai_page *from, mai_page *to)
{
    uintptr_t first = (uintptr_t)mai_line_address(from->line);
    uintptr_t low = mai_max((uintptr_t)plot.start, first);
    uintptr_t high = mai_min((uintptr_t)plot.start + plot.bytes,
                             first + (size_t)(to - from) * pages->page_bytes);
    return (mai_plot){from, to, (char *)low, mai_less(high, low)};
}

bool mai_plot_ready(mai_plot plot)
{
    while (plot.from < plot.to && plot.from->ready)
        plot.from++;
    return plot.from == plot.to;
}

uint32_t mai_plot_bytes_on(const mai_pages *pages, mai_plot plot, mai_page *page)
{
    return (uint32_t)mai_plot_part(pages, plot, page, page + 1).bytes;
}

size_t mai_page_used_bytes(const mai_page *page)
{
    return (size_t)page->kept_bytes + page->loose_bytes;
}

mai_page *mai_page_of(const mai_pages *pages, const mai_line *line)
{
    tract *in = MAI_CONTAINER(line->region, tract, region);
    return &in->pages[(size_t)(line - in->region.line) / pages->lines_per_page];
}

void mai_pages_open(mai_pages *pages, const mai_pool_options *options, size_t bytes, size_t largest)
{
    mai_assert_locked();
    *pages = (mai_pages){
        .ranking.capacity = bytes,
        .tracts = MAI_LIST_INIT(pages->tracts),
        .page_bytes = options->page_bytes,
        .capacity = bytes / options->page_bytes,
        .tract_bytes = 2 * mai_max(bytes, largest),
    };
    mai_lots_open(&pages->lots, options->fit == MAI_FIRST_FIT);
    mai_pool_quota_open(&pages->enclosure, pages->page_bytes, bytes);
    pages->lines_per_page = pages->page_bytes / pages->enclosure.line_bytes;
    pages->high = pages->enclosure.capacity * options->high_percent / 100;
    pages->low = pages->enclosure.capacity * options->low_percent / 100;
}

void mai_pages_close_unlocks(mai_pages *pages)
{
    mai_assert_locked();
    while (!mai_list_empty(&pages->tracts)) {
        tract *ended = MAI_CONTAINER(pages->tracts.next, tract, link);
        mai_pool_region_destroy_unlocks(&ended->region);
        mai_list_remove(&ended->link);
        mai_meta_free(ended);
    }
    mai_pool_quota_close(&pages->enclosure);
}

uint64_t mai_plot_fill(mai_pages *pages, mai_plot plot, bool loose)
{
    each_page (page, plot)
        *(loose ? &page->loose_bytes : &page->kept_bytes) += mai_plot_bytes_on(pages, plot, page);
    return pages->drops;
}

void mai_page_retire(const mai_pages *pages, mai_page *page)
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

void mai_plot_empty(mai_pages *pages, mai_plot plot, bool loose, uint64_t since)
{
    mai_assert_locked();
    each_page (page, plot) {
        if (loose && page->dropped_at > since)
            continue;
        *(loose ? &page->loose_bytes : &page->kept_bytes) -= mai_plot_bytes_on(pages, plot, page);
        if (mai_page_used_bytes(page) == 0)
            mai_page_retire(pages, page);
    }
}

uint64_t mai_plot_set_loose(mai_pages *pages, mai_plot plot, bool loose)
{
    mai_assert_locked();
    each_page (page, plot)
        *(loose ? &page->kept_bytes : &page->loose_bytes) -= mai_plot_bytes_on(pages, plot, page);
    return mai_plot_fill(pages, plot, loose);
}

bool mai_plot_dropped(mai_plot plot, uint64_t since)
{
    mai_assert_locked();
    each_page (page, plot) {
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
    mai_list_each (link, &pages->enclosure.residents) {
        size_t bytes =
            mai_page_used_bytes(mai_page_of(pages, MAI_CONTAINER(link, mai_line, pool.link)));
        used += bytes;
        taken += bytes > 0 ? pages->page_bytes : 0;
    }
    stats->used_bytes = used / pages->lines_per_page;
    stats->stranded_bytes = (taken - used) / pages->lines_per_page;
    stats->discards = pages->drops;
    stats->evictions = pages->enclosure.evictions / pages->lines_per_page + pages->drops;
}
