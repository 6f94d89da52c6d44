#include "cache/predict/predictor.h"

#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/paging.h"
#include "cache/core/section.h"
#include "cache/core/state.h"
#include "cache/io/hold.h"
#include "cache/io/load.h"
#include "cache/io/stream.h"
#include "cache/predict/readahead.h"
#include "cache/predict/refault.h"
#include "cache/predict/scanner.h"
#include "cache/predict/user_hints.h"
#include "os/settings.h"
#include "os/sys.h"

/* The earlier touches that must lead up to one, for it to start a lead. */
#define EVIDENCE 2
/* A region in which walks get this far is swept. Any miss in it starts one. */
#define LONG_RUN 16
/* After so many changed lines, only one in so many is checked for being unchanged. */
#define STREAK_TO_TRUST 4
#define CHECKED_LINES 8
#define LOCK_ATTEMPTS 8
#define LOCK_POLL (10 * MAI_MICROSECOND)

bool mai_predictor_active(void)
{
    return mai_works(MAI_WITH_PREDICTOR) && !mai_cache.shared &&
           (mai_budget.footprint > mai_budget.total || mai_paging_by_uffd());
}

static bool is_announced(const mai_line *line)
{
    mai_range range = mai_line_range(line);
    mai_list_each (link, &line->owner->streams) {
        if (mai_ranges_overlap(MAI_CONTAINER(link, mai_stream, link)->extent, range))
            return true;
    }
    return false;
}

/* Touches during a trial still count for an order. */
static bool is_observed(const mai_line *line)
{
    const mai_region *region = line->owner;
    bool untold = line->hinted == MAI_HINTED_NOTHING || line->hinted == MAI_HINTED_COLD;
    bool whole = line->hinted == MAI_HINTED_SEQUENTIAL || line->hinted == MAI_HINTED_HOT ||
                 (untold && !mai_section_is_random(region->section) &&
                  region->advice_before_trial == MAI_ADVICE_SEQUENTIAL);
    return whole && !mai_line_absent(line) && !is_announced(line);
}

bool mai_is_predictable(const mai_line *line)
{
    return is_observed(line) && line->hinted != MAI_HINTED_HOT &&
           mai_line_advice(line) == MAI_ADVICE_SEQUENTIAL;
}

static mai_line_pattern as_usual_from(const mai_line *line)
{
    int64_t step = line->owner->habits.step;
    return (mai_line_pattern){line->owner, step != 0 ? step : 1, line - line->owner->line};
}

/* The user has said what follows a line, so it takes no evidence. Returns whether that is so. */
static bool lead_as_told(const mai_line *line)
{
    mai_line_pattern course;
    if (line->hinted == MAI_HINTED_SEQUENTIAL) {
        line->owner->habits.run = (uint32_t)mai_min(line->owner->count, UINT32_MAX);
        mai_readahead_open(mai_find_stride(line, 1, &course) ? course : as_usual_from(line),
                           line->owner->habits.window);
        return true;
    }
    size_t fixed = mai_paging_by_uffd() ? mai_settings.prefetch_lines : MAI_AUTO;
    if (fixed > 1)
        mai_readahead_open((mai_line_pattern){line->owner, 1, line - line->owner->line}, fixed - 1);
    return fixed != MAI_AUTO;
}

/* For a miss. It tells against the region's habit if the last one has led nowhere yet. */
static bool is_still_swept(mai_region *region)
{
    /* A new region is likely to be filled in order. */
    if (region->habits.run == 0)
        region->habits.run = LONG_RUN;
    else if (mai_readahead_has_unproven_stride(region))
        region->habits.run = (region->habits.run + 1) / 2;
    return region->habits.run >= LONG_RUN && mai_readahead_penalty(false) == 0;
}

static void explain(mai_line *line)
{
    if (line->hinted == MAI_HINTED_HOT) {
        mai_hint_note_touch(line);
        return;
    }
    bool predictable = mai_is_predictable(line);
    if (predictable && (mai_readahead_follow(line) || mai_readahead_explains_lag(line))) {
        /* A lead loads no window that is in use, however hot. */
        if (mai_line_is_window(line))
            mai_refault_note_touch(line);
        return;
    }
    mai_line_pattern course;
    bool swept = is_still_swept(line->owner);
    bool ordered =
        mai_find_sequence(line, EVIDENCE + mai_readahead_penalty(true), &course) && !swept;
    mai_log_touch(line);
    if (!predictable || lead_as_told(line))
        return;
    bool hot = mai_refault_note_touch(line);
    unsigned evidence = swept ? 1 : EVIDENCE + mai_readahead_penalty(false);
    if (hot)
        return;
    if (ordered || mai_find_stride(line, evidence, &course))
        mai_readahead_open(course, 0);
    else if (swept)
        mai_readahead_open(as_usual_from(line), 0);
}

void mai_predictor_touch(mai_line **lines, size_t count)
{
    if (!mai_predictor_active())
        return;
    mai_sort_as_logged(lines, count);
    for (size_t i = 0; i < count; i++)
        mai_use_clock_tick();
    for (size_t i = 0; i < count; i++) {
        if (is_observed(lines[i]))
            lines[i]->sighting.touched_at = (uint32_t)mai_use_clock();
    }
    for (size_t i = 0; i < count; i++) {
        if (!is_observed(lines[i]))
            continue;
        mai_note_recent_touch(lines[i]);
        explain(lines[i]);
    }
}

void mai_predictor_note_pin(mai_line *line)
{
    if (!mai_works(MAI_WITH_PREDICTOR) || mai_cache.shared || !is_observed(line))
        return;
    line->sighting.touched_at = (uint32_t)mai_use_clock();
    explain(line);
}

/* A fork holds the lock while it waits for libc's, which this thread may have. */
static bool lock_if_soon_free(void)
{
    for (int attempt = 0; attempt < LOCK_ATTEMPTS; attempt++) {
        if (mai_cache_try_lock())
            return true;
        mai_sleep(LOCK_POLL);
    }
    return false;
}

void mai_predictor_await(mai_line *line)
{
    if (mai_cache_locked() || !lock_if_soon_free())
        return;
    bool unannounced = line->holds == line->sighting.leads;
    mai_line_state state = mai_line_state_of(line);
    mai_install_deferred(line);
    mai_confirm_user_fault();
    if (unannounced && state != MAI_LINE_PATCHING)
        mai_predictor_touch(&line, 1);
    mai_cache_unlock();

    if (!mai_line_moving(mai_line_state_of(line)))
        return;
    uint64_t start = mai_now();
    mai_line_await_rest(line);
    uint64_t waited = mai_now() - start;
    if (mai_cache_try_lock()) {
        mai_account_stalls(line->owner, (mai_stalls){.stall_ns = waited});
        mai_cache_unlock();
    }
}

mai_use mai_likely_use(const mai_line *line)
{
    bool trusted = line->owner->habits.dirty_streak >= STREAK_TO_TRUST;
    return trusted && line->slot % CHECKED_LINES != 0 ? MAI_USE_WRITE : MAI_USE_MAY_WRITE;
}

void mai_note_writeback(const mai_line *line, bool changed)
{
    uint32_t *streak = &line->owner->habits.dirty_streak;
    *streak = changed ? (uint32_t)mai_min(*streak + 1, STREAK_TO_TRUST) : 0;
}

void mai_predictor_forget(mai_region *region)
{
    mai_readahead_close(region);
    for (mai_line *line = region->line; line < region->line + region->count; line++) {
        if (mai_line_state_of(line) == MAI_LINE_WANTED && line->holds == 0)
            mai_dequeue_load(line, MAI_LINE_COLD);
    }
}

void mai_predictor_stop(void)
{
    mai_readahead_close(NULL);
}

bool mai_predictor_review(void)
{
    mai_install_overdue();
    mai_refault_review();
    return mai_readahead_review();
}
