#include "cache/victim.h"

#include "cache/cache.h"
#include "cache/policy.h"
#include "os/settings.h"
#include "os/sys.h"

static mai_link orders = MAI_LIST_INIT(orders);
static mai_span selected; /* what is left of the region that was selected last */

void mai_victim_order(mai_span span)
{
    mai_lines *lines = span.from->owner;
    size_t from = (size_t)(span.from - lines->line);
    size_t to = (size_t)(span.to - lines->line);
    if (mai_list_empty(&lines->order)) {
        mai_list_append(&orders, &lines->order);
        lines->order_from = from;
        lines->order_to = to;
    }
    lines->order_from = mai_min(lines->order_from, from);
    lines->order_to = mai_max(lines->order_to, to);
}

bool mai_victim_orders_pending(void)
{
    return !mai_list_empty(&orders);
}

mai_line *mai_victim_ordered(void)
{
    while (mai_victim_orders_pending()) {
        mai_lines *lines = MAI_CONTAINER(orders.next, mai_lines, order);
        while (lines->order_from < lines->order_to) {
            mai_line *line = &lines->line[lines->order_from++];
            if (mai_line_evictable(line))
                return line;
        }
        mai_list_remove(&lines->order);
    }
    return NULL;
}

static mai_line *first_evictable(mai_span span)
{
    while (span.from < span.to && !mai_line_evictable(span.from))
        span.from++;
    return span.from < span.to ? span.from : NULL;
}

static double score(const mai_lines *lines)
{
    size_t sampled = 1;
    size_t resident = 1;
    if (mai_settings.selection == MAI_SELECT_ADAPTIVE)
        resident =
            mai_sample_resident(lines->base, lines->bytes, mai_settings.sample_pages, &sampled);
    /* Of equal estimates the larger region wins, and then the older. */
    return (double)lines->bytes * ((double)resident / (double)sampled + 1.0 / (double)MAI_GIB);
}

static void select_region(void)
{
    double best = -1;
    selected = (mai_span){0};
    mai_each_region (lines) {
        double value = first_evictable(mai_lines_whole(lines)) ? score(lines) : -1;
        if (value > best) {
            best = value;
            selected = mai_lines_whole(lines);
        }
        if (best >= 0 && mai_settings.selection == MAI_SELECT_OLDEST)
            return;
    }
}

mai_line *mai_victim_select(bool excess)
{
    if (mai_settings.selection == MAI_SELECT_ALL && excess) {
        mai_each_region (lines)
            mai_victim_order(mai_lines_whole(lines));
        mai_line *ordered = mai_victim_ordered();
        return ordered ? ordered : mai_policy_victim();
    }
    if (mai_settings.selection == MAI_SELECT_AUTO || mai_settings.selection == MAI_SELECT_ALL)
        return mai_policy_victim();
    if (!first_evictable(selected))
        select_region();
    mai_line *line = first_evictable(selected);
    selected.from = line ? line + 1 : selected.to;
    /* Only the policy knows the lines of pools. */
    return line ? line : mai_policy_victim();
}

void mai_victim_forget(mai_lines *lines)
{
    mai_list_remove(&lines->order);
    selected = (mai_span){0};
}
