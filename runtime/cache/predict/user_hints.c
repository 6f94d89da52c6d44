#include "cache/predict/user_hints.h"

#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/lock.h"
#include "cache/core/paging.h"
#include "cache/predict/promote.h"
#include "cache/predict/readahead.h"
#include "os/settings.h"

static void set_hot(mai_line *line, bool hot)
{
    if (line->hint.hot == hot)
        return;
    line->hint.hot = hot;
    if (hot) {
        line->region->hint.hot_lines++;
        mai_charge(MAI_FOR_HINTED_HOT, mai_line_bytes(line));
    } else {
        line->region->hint.hot_lines--;
        mai_uncharge(MAI_FOR_HINTED_HOT, mai_line_bytes(line));
    }
}

static void add_to_hot_set(mai_line *line)
{
    const mai_region_hint *hint = &line->region->hint;
    if (hint->hot_lines < hint->hot_set && mai_charged(MAI_FOR_HINTED_HOT) + mai_line_bytes(line) <=
                                               mai_budget_share(MAI_SHARE_HINTED_HOT))
        set_hot(line, true);
    if (line->hint.hot)
        mai_promote(line);
}

void mai_hint_note_touch(mai_line *line)
{
    mai_assert_locked();
    add_to_hot_set(line);
}

void mai_hint(mai_span span, mai_hinted hint, size_t bytes)
{
    mai_assert_locked();
    mai_region *region = span.from->region;
    size_t count = (size_t)(span.to - span.from);
    size_t asked = bytes > 0 ? ((bytes - 1) >> mai_line_shift) + 1 : 0;
    /* An access that uses half a line or more is served with the whole line. */
    if (hint == MAI_HINTED_SPARSE && bytes >= mai_line_size() / 2)
        hint = MAI_HINTED_SCATTERED;
    mai_readahead_close(region);
    region->hint.any = true;
    for (mai_line *line = span.from; line < span.to; line++) {
        set_hot(line, false);
        line->hint.kind = (uint8_t)hint;
        if (hint == MAI_HINTED_COLD && mai_line_resident(line))
            mai_eviction_put_first(line);
    }
    if (hint == MAI_HINTED_SEQUENTIAL)
        region->hint.depth = (uint32_t)mai_min(asked, MAI_MOST_DEPTH);
    if (hint == MAI_HINTED_HOT) {
        /* If the hot set is only a part of the span, misses will show which lines are in it. */
        bool whole = asked == 0 || asked + 1 >= count;
        region->hint.hot_set = region->hint.hot_lines + (whole ? count : asked);
        for (mai_line *line = span.from; whole && line < span.to; line++)
            add_to_hot_set(line);
    }
    mai_repage(span);
}

void mai_hint_forget(mai_region *region)
{
    mai_assert_locked();
    for (size_t i = 0; region->hint.any && i < region->count; i++) {
        set_hot(&region->line[i], false);
        region->line[i].hint.kind = MAI_HINTED_NOTHING;
    }
    region->hint.any = false;
}
