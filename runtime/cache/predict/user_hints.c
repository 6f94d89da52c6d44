#include "cache/predict/user_hints.h"

#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/paging.h"
#include "cache/core/state.h"
#include "cache/predict/predictor.h"
#include "cache/predict/readahead.h"
#include "cache/predict/refault.h"
#include "os/settings.h"

static void set_favoured(mai_line *line, bool favoured)
{
    size_t change = (size_t)favoured - (size_t)line->favoured;
    line->favoured = favoured;
    line->owner->habits.favoured += change;
    mai_budget.favoured += change * mai_line_bytes(line);
}

/* All hot sets together get at most half the budget. */
static void favour(mai_line *line)
{
    const mai_region_history *habits = &line->owner->habits;
    if (habits->favoured < habits->hot_set &&
        mai_budget.favoured + mai_line_bytes(line) <= mai_budget.total / 2)
        set_favoured(line, true);
    if (line->favoured)
        mai_promote(line);
}

void mai_hint_note_touch(mai_line *line)
{
    favour(line);
}

void mai_hint(mai_span span, mai_hinted hint, size_t bytes)
{
    mai_region *region = span.from->owner;
    size_t count = (size_t)(span.to - span.from);
    size_t asked = bytes > 0 ? ((bytes - 1) >> mai_line_shift) + 1 : 0;
    if (hint == MAI_HINTED_SPARSE && bytes >= mai_line_size() / 2)
        hint = MAI_HINTED_SCATTERED;
    mai_readahead_close(region);
    region->habits.hinted = true;
    for (mai_line *line = span.from; line < span.to; line++) {
        set_favoured(line, false);
        line->hinted = (uint8_t)hint;
        if (hint == MAI_HINTED_COLD && mai_line_resident(line))
            mai_eviction_put_first(line);
    }
    if (hint == MAI_HINTED_SEQUENTIAL)
        region->habits.window = (uint32_t)mai_min(asked, MAI_MOST_DEPTH);
    if (hint == MAI_HINTED_HOT) {
        bool whole = asked == 0 || asked + 1 >= count;
        region->habits.hot_set = region->habits.favoured + (whole ? count : asked);
        for (mai_line *line = span.from; whole && line < span.to; line++)
            favour(line);
    }
    mai_repage(span);
}

void mai_hint_forget(mai_region *region)
{
    for (size_t i = 0; region->habits.hinted && i < region->count; i++) {
        set_favoured(&region->line[i], false);
        region->line[i].hinted = MAI_HINTED_NOTHING;
    }
    region->habits.hinted = false;
}
