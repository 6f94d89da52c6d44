#include "cache/core/victim.h"

#include "cache/core/eviction.h"
#include "cache/core/state.h"
#include "os/settings.h"
#include "os/sys.h"

static mai_link orders = MAI_LIST_INIT(orders);
static mai_span selected; /* what is left of the region that was selected last */

void mai_victim_order(mai_span span)
{
    mai_region *region = span.from->owner;
    size_t from = (size_t)(span.from - region->line);
    size_t to = (size_t)(span.to - region->line);
    if (mai_list_empty(&region->order)) {
        mai_list_append(&orders, &region->order);
        region->order_from = from;
        region->order_to = to;
    }
    region->order_from = mai_min(region->order_from, from);
    region->order_to = mai_max(region->order_to, to);
}

bool mai_victim_orders_pending(void)
{
    return !mai_list_empty(&orders);
}

mai_line *mai_victim_ordered(void)
{
    while (mai_victim_orders_pending()) {
        mai_region *region = MAI_CONTAINER(orders.next, mai_region, order);
        while (region->order_from < region->order_to) {
            mai_line *line = &region->line[region->order_from++];
            if (mai_line_evictable(line))
                return line;
        }
        mai_list_remove(&region->order);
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
    if (mai_settings.selection == MAI_SELECT_ALL && excess) {
        mai_each_region (region)
            mai_victim_order(mai_region_span(region));
        mai_line *ordered = mai_victim_ordered();
        return ordered ? ordered : mai_eviction_choose();
    }
    if (mai_settings.selection == MAI_SELECT_AUTO || mai_settings.selection == MAI_SELECT_ALL)
        return mai_eviction_choose();
    if (!first_evictable(selected))
        select_region();
    mai_line *line = first_evictable(selected);
    selected.from = line ? line + 1 : selected.to;
    /* Only the policy knows the lines of pools. */
    return line ? line : mai_eviction_choose();
}

void mai_victim_forget(mai_region *region)
{
    mai_list_remove(&region->order);
    selected = (mai_span){0};
}
