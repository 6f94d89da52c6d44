#include "cache/predict/history.h"

#include "cache/core/lock.h"
#include "cache/core/paging.h"
#include "cache/core/section.h"
#include "cache/io/stream.h"
#include "os/sys.h"

/*
 * After STREAK_TO_TRUST dirty evictions in a row, a region's lines are assumed to be written. Only
 * one in CHECKED_LINES is then still checked for being unchanged.
 */
#define STREAK_TO_TRUST 4
#define CHECKED_LINES 8

uintptr_t mai_recent_touches[MAI_RECENT_TOUCHES];

static uint64_t last_user_fault;

static bool is_announced(const mai_line *line)
{
    mai_range range = mai_line_range(line);
    mai_list_each (link, &line->region->streams) {
        if (mai_ranges_overlap(MAI_CONTAINER(link, mai_stream, link)->extent, range))
            return true;
    }
    return false;
}

/*
 * This goes by the settled advice, so touches during a sample still count for recorded sequences.
 */
bool mai_is_observed(const mai_line *line)
{
    mai_assert_locked();
    const mai_region *region = line->region;
    bool no_access_hint =
        line->hint.kind == MAI_HINTED_NOTHING || line->hint.kind == MAI_HINTED_COLD;
    bool used_whole = line->hint.kind == MAI_HINTED_SEQUENTIAL ||
                      line->hint.kind == MAI_HINTED_HOT ||
                      (no_access_hint && !mai_section_is_random(region->section) &&
                       region->paging.settled_advice == MAI_ADVICE_SEQUENTIAL);
    return used_whole && !mai_line_absent(line) && !is_announced(line);
}

bool mai_is_predictable(const mai_line *line)
{
    mai_assert_locked();
    return mai_is_observed(line) && line->hint.kind != MAI_HINTED_HOT &&
           mai_line_advice(line) == MAI_ADVICE_SEQUENTIAL;
}

mai_use mai_likely_use(const mai_line *line)
{
    mai_assert_locked();
    bool trusted = line->region->history.dirty_streak >= STREAK_TO_TRUST;
    return trusted && line->slot % CHECKED_LINES != 0 ? MAI_USE_WRITE : MAI_USE_MAY_WRITE;
}

void mai_note_writeback(const mai_line *line, bool dirty)
{
    mai_assert_locked();
    uint32_t *streak = &line->region->history.dirty_streak;
    *streak = dirty ? (uint32_t)mai_min(*streak + 1, STREAK_TO_TRUST) : 0;
}

void mai_note_recent_touch(const mai_line *line)
{
    mai_assert_locked();
    static size_t replaced;
    uintptr_t address = (uintptr_t)mai_line_address(line);
    size_t i = 0;
    while (i < MAI_RECENT_TOUCHES &&
           mai_abs((int64_t)(mai_recent_touches[i] - address)) > MAI_NEAR_LINES * mai_line_size())
        i++;
    mai_recent_touches[i < MAI_RECENT_TOUCHES ? i : replaced++ % MAI_RECENT_TOUCHES] = address;
}

void mai_confirm_user_fault(void)
{
    mai_assert_locked();
    last_user_fault = mai_now();
}

uint64_t mai_last_user_fault(void)
{
    mai_assert_locked();
    return last_user_fault;
}
