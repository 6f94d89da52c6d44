#include "cache/hint.h"

#include "cache/budget.h"
#include "cache/cache.h"
#include "cache/hot.h"
#include "cache/paging.h"
#include "cache/policy.h"
#include "cache/predictor.h"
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
    const mai_habits *habits = &line->owner->habits;
    if (habits->favoured < habits->hot_set &&
        mai_budget.favoured + mai_line_bytes(line) <= mai_budget.total / 2)
        set_favoured(line, true);
    if (line->favoured)
        mai_hot_promote(line);
}

void mai_hint_note_touch(mai_line *line)
{
    favour(line);
}

void mai_hint(mai_span span, mai_hinted hint, size_t bytes)
{
    mai_lines *lines = span.from->owner;
    size_t count = (size_t)(span.to - span.from);
    size_t asked = bytes > 0 ? ((bytes - 1) >> mai_line_shift) + 1 : 0;
    if (hint == MAI_HINTED_SPARSE && bytes >= mai_line_size() / 2)
        hint = MAI_HINTED_SCATTERED;
    mai_predictor_pause(lines);
    lines->habits.hinted = true;
    for (mai_line *line = span.from; line < span.to; line++) {
        set_favoured(line, false);
        line->hinted = (uint8_t)hint;
        if (hint == MAI_HINTED_COLD && mai_line_resident(line))
            mai_policy_put_first(line);
    }
    if (hint == MAI_HINTED_SWEPT)
        lines->habits.window = (uint32_t)mai_min(asked, MAI_MOST_DEPTH);
    if (hint == MAI_HINTED_HOT) {
        bool whole = asked == 0 || asked + 1 >= count;
        lines->habits.hot_set = lines->habits.favoured + (whole ? count : asked);
        for (mai_line *line = span.from; whole && line < span.to; line++)
            favour(line);
    }
    mai_repage(span);
}

void mai_hint_forget(mai_lines *lines)
{
    for (size_t i = 0; lines->habits.hinted && i < lines->count; i++) {
        set_favoured(&lines->line[i], false);
        lines->line[i].hinted = MAI_HINTED_NOTHING;
    }
    lines->habits.hinted = false;
}
