#include "pool/eviction.h"

#include "cache/core/pool_quota.h"
#include "cache/core/state.h"
#include "cache/init.h"
#include "cache/pool_region.h"

#include <float.h>

/* A page is worth as much as it is full, but no less than this part. */
#define LEAST_FILL 0.25F

static size_t staying(const mai_pages *pages)
{
    return mai_pool_quota_committed(&pages->enclosure) + pages->awaited;
}

bool mai_pages_crowded(const mai_pages *pages)
{
    mai_assert_locked();
    return staying(pages) > pages->high;
}

static double score(mai_link *link, void *context)
{
    const mai_pages *pages = context;
    const mai_line *line = MAI_CONTAINER(link, mai_line, pool.link);
    const mai_page *page = mai_page_of(pages, line);
    bool storable = mai_cache.tiering ? line->slot != MAI_NO_SLOT : !mai_cache.unusable;
    bool droppable = page->kept_bytes == 0 && !mai_line_frozen(line);
    if (page->claims > 0 || line->hold.count > 0 || !(storable || droppable))
        return -1;
    if (mai_page_used_bytes(page) == 0)
        return DBL_MAX;
    float fill = (float)mai_page_used_bytes(page) / (float)pages->page_bytes;
    return mai_dispensability(&pages->ranking, page->rank,
                              page->worth * (fill > LEAST_FILL ? fill : LEAST_FILL));
}

static void evict(mai_pages *pages, mai_page *page)
{
    bool dropped = false;
    each_line_of (line, pages, page) {
        if (page->kept_bytes == 0 && !mai_line_absent(line) && mai_line_vacate(line))
            dropped = true;
        else if (mai_line_resident(line) && line->hold.count == 0 && mai_cache_start_tiering())
            mai_queue_eviction(line);
    }
    if (dropped && page->loose_bytes > 0) {
        page->dropped_at = ++pages->drops;
        page->loose_bytes = 0;
        mai_page_retire(pages, page);
    }
}

static void evict_down_to(mai_pages *pages, size_t lines)
{
    while (staying(pages) > lines) {
        mai_link *victim = mai_rank_choose(&pages->enclosure.residents, score, pages);
        if (!victim)
            return;
        evict(pages, mai_page_of(pages, MAI_CONTAINER(victim, mai_line, pool.link)));
    }
}

void mai_pages_trim(mai_pages *pages)
{
    mai_assert_locked();
    evict_down_to(pages, pages->low);
    if (staying(pages) > pages->enclosure.capacity) {
        mai_pool_regions_close_readahead(&pages->enclosure);
        evict_down_to(pages, pages->low);
    }
}
