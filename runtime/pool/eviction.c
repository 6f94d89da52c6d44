#include "pool/eviction.h"

#include "cache/core/pool_quota.h"
#include "cache/core/state.h"
#include "cache/init.h"
#include "cache/pool_region.h"

#include <float.h>

/* A page's worth is scaled by how full it is, but by no less than this. */
#define LEAST_FILL 0.25F

/* The lines that will have frames once the queued loads and evictions are done. */
static size_t staying(const mai_pages *pages)
{
    return mai_pool_quota_committed(&pages->quota) + pages->awaited;
}

bool mai_pages_over_watermark(const mai_pages *pages)
{
    mai_assert_locked();
    return staying(pages) > pages->high;
}

/* The eviction score of a resident line's page, or -1 if it cannot be evicted. */
static double score(mai_link *link, void *context)
{
    const mai_pages *pages = context;
    const mai_line *line = MAI_CONTAINER(link, mai_line, pool_link);
    const mai_page *page = mai_page_of(pages, line);
    bool storable = mai_cache.tiering ? line->slot != MAI_NO_SLOT : !mai_cache.unusable;
    bool droppable = page->retained_bytes == 0 && !mai_line_frozen(line);
    if (page->reservations > 0 || line->hold.count > 0 || !(storable || droppable))
        return -1;
    if (mai_page_used_bytes(page) == 0)
        return DBL_MAX;
    float fill = (float)mai_page_used_bytes(page) / (float)pages->page_bytes;
    return mai_rank_score(&pages->ranking, page->rank,
                          page->worth * (fill > LEAST_FILL ? fill : LEAST_FILL));
}

static void evict(mai_pages *pages, mai_page *page)
{
    bool dropped = false;
    each_line_of (line, pages, page) {
        if (page->retained_bytes == 0 && !mai_line_absent(line) && mai_line_vacate(line))
            dropped = true;
        else if (mai_line_resident(line) && line->hold.count == 0 && mai_cache_start_tiering())
            mai_queue_eviction(line);
    }
    if (dropped && page->discardable_bytes > 0) {
        page->dropped_at = ++pages->drops;
        page->discardable_bytes = 0;
        mai_page_reset(pages, page);
    }
}

static void evict_down_to(mai_pages *pages, size_t lines)
{
    while (staying(pages) > lines) {
        mai_link *victim = mai_rank_choose(&pages->quota.residents, score, pages);
        if (!victim)
            return;
        evict(pages, mai_page_of(pages, MAI_CONTAINER(victim, mai_line, pool_link)));
    }
}

void mai_pages_trim(mai_pages *pages)
{
    mai_assert_locked();
    evict_down_to(pages, pages->low);
    if (staying(pages) > pages->quota.capacity) {
        mai_pool_regions_close_readahead(&pages->quota);
        evict_down_to(pages, pages->low);
    }
}
