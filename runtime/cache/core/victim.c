#include "cache/core/victim.h"

#include "cache/core/eviction.h"
#include "cache/core/pool_quota.h"
#include "cache/core/state.h"
#include "os/settings.h"
#include "os/sys.h"

/* More writes at once for one pool would only keep its loads waiting behind them. */
#define MOST_POOL_EVICTIONS 8

static mai_link requests = MAI_LIST_INIT(requests); /* regions, oldest request first */
static mai_span selected; /* what is left of the region that was selected last */

void mai_victim_request(mai_span span)
{
    mai_assert_locked();
    mai_region *region = span.from->region;
    size_t from = (size_t)(span.from - region->line);
    size_t to = (size_t)(span.to - region->line);
    if (mai_list_empty(&region->reclaim.link)) {
        mai_list_append(&requests, &region->reclaim.link);
        region->reclaim.from = from;
        region->reclaim.to = to;
    }
    region->reclaim.from = mai_min(region->reclaim.from, from);
    region->reclaim.to = mai_max(region->reclaim.to, to);
}

bool mai_victim_requests_pending(void)
{
    mai_assert_locked();
    return !mai_list_empty(&requests);
}

mai_line *mai_victim_requested(void)
{
    mai_assert_locked();
    while (mai_victim_requests_pending()) {
        mai_region *region = MAI_CONTAINER(requests.next, mai_region, reclaim.link);
        while (region->reclaim.from < region->reclaim.to) {
            mai_line *line = &region->line[region->reclaim.from++];
            if (mai_line_evictable(line))
                return line;
        }
        mai_list_remove(&region->reclaim.link);
    }
    return NULL;
}

mai_line *mai_victim_queued(void)
{
    mai_assert_locked();
    mai_list_each (link, &mai_pool_quotas) {
        mai_pool_quota *quota = MAI_CONTAINER(link, mai_pool_quota, link);
        while (quota->queued_count > 0 && quota->count[MAI_LINE_EVICTING] < MOST_POOL_EVICTIONS) {
            mai_line *line = MAI_CONTAINER(quota->queued.next, mai_line, pool_link);
            if (mai_line_evictable(line))
                return line;
            mai_dequeue_eviction(line);
        }
    }
    return NULL;
}

static mai_line *first_evictable(mai_span span)
{
    while (span.from < span.to && !mai_line_evictable(span.from))
        span.from++;
    return span.from < span.to ? span.from : NULL;
}

static double score(const mai_region *region)
{
    size_t sampled = 1;
    size_t resident = 1;
    if (mai_settings.selection == MAI_SELECT_ADAPTIVE)
        resident =
            mai_sample_resident(region->base, region->bytes, mai_settings.sample_pages, &sampled);
    /* Of equal estimates the larger region wins, and then the older. */
    return (double)region->bytes * ((double)resident / (double)sampled + 1.0 / (double)MAI_GIB);
}

static void select_region(void)
{
    double best = -1;
    selected = (mai_span){0};
    mai_each_region (region) {
        double value = first_evictable(mai_region_span(region)) ? score(region) : -1;
        if (value > best) {
            best = value;
            selected = mai_region_span(region);
        }
        if (best >= 0 && mai_settings.selection == MAI_SELECT_OLDEST)
            return;
    }
}

mai_line *mai_victim_select(bool excess)
{
    mai_assert_locked();
    if (mai_settings.selection == MAI_SELECT_ALL && excess) {
        mai_each_region (region)
            mai_victim_request(mai_region_span(region));
        mai_line *requested = mai_victim_requested();
        return requested ? requested : mai_eviction_choose();
    }
    if (mai_settings.selection == MAI_SELECT_AUTO || mai_settings.selection == MAI_SELECT_ALL)
        return mai_eviction_choose();
    if (!first_evictable(selected))
        select_region();
    mai_line *line = first_evictable(selected);
    selected.from = line ? line + 1 : selected.to;
    /* Only core/eviction knows the lines of pools. */
    return line ? line : mai_eviction_choose();
}

void mai_victim_forget(mai_region *region)
{
    mai_assert_locked();
    mai_list_remove(&region->reclaim.link);
    selected = (mai_span){0};
}
