#include "cache/predict/predictor.h"

#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/load_queue.h"
#include "cache/core/paging.h"
#include "cache/core/section.h"
#include "cache/core/state.h"
#include "cache/io/install.h"
#include "cache/predict/history.h"
#include "cache/predict/pattern.h"
#include "cache/predict/readahead.h"
#include "cache/predict/refault.h"
#include "cache/predict/user_hints.h"
#include "os/settings.h"
#include "os/sys.h"

/* The earlier touches that must lead up to one, for it to start a lead. */
#define EVIDENCE 2
/* A region in which walks get this far is swept. Any miss in it starts one. */
#define LONG_RUN 16
#define LOCK_ATTEMPTS 8
#define LOCK_POLL (10 * MAI_MICROSECOND)

bool mai_predictor_active(void)
{
    mai_assert_locked();
    return mai_works(MAI_WITH_PREDICTOR) && !mai_cache.frozen &&
           (mai_charged(MAI_FOR_REGIONS) > mai_budget_total() || mai_paging_by_uffd());
}

static mai_line_pattern as_usual_from(const mai_line *line)
{
    int64_t step = line->region->history.step;
    return (mai_line_pattern){line->region, step != 0 ? step : 1, line - line->region->line};
}

/* The user has said what follows a line, so it takes no evidence. Returns whether that is so. */
static bool lead_as_told(const mai_line *line)
{
    mai_line_pattern course;
    if (line->hint.kind == MAI_HINTED_SEQUENTIAL) {
        line->region->history.run = (uint32_t)mai_min(line->region->count, UINT32_MAX);
        mai_readahead_open(mai_find_stride(line, 1, &course) ? course : as_usual_from(line),
                           line->region->hint.depth);
        return true;
    }
    size_t fixed = mai_paging_by_uffd() ? mai_settings.prefetch_lines : MAI_AUTO;
    if (fixed > 1)
        mai_readahead_open((mai_line_pattern){line->region, 1, line - line->region->line},
                           fixed - 1);
    return fixed != MAI_AUTO;
}

/* For a miss. It tells against the region's habit if the last one has led nowhere yet. */
static bool is_still_swept(mai_region *region)
{
    /* A new region is likely to be filled in order. */
    if (region->history.run == 0)
        region->history.run = LONG_RUN;
    else if (mai_readahead_has_unproven_stride(region))
        region->history.run = (region->history.run + 1) / 2;
    return region->history.run >= LONG_RUN && mai_readahead_penalty(false) == 0;
}

static void explain(mai_line *line)
{
    if (line->hint.kind == MAI_HINTED_HOT) {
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
    bool swept = is_still_swept(line->region);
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
    mai_assert_locked();
    if (!mai_predictor_active())
        return;
    mai_sort_as_logged(lines, count);
    for (size_t i = 0; i < count; i++)
        mai_use_clock_tick();
    for (size_t i = 0; i < count; i++) {
        if (mai_is_observed(lines[i]))
            lines[i]->history.touched_at = (uint32_t)mai_use_clock();
    }
    for (size_t i = 0; i < count; i++) {
        if (!mai_is_observed(lines[i]))
            continue;
        mai_note_recent_touch(lines[i]);
        explain(lines[i]);
    }
}

void mai_predictor_note_fault(mai_line *line)
{
    mai_assert_locked();
    mai_predictor_touch(&line, 1);
}

void mai_predictor_note_pin(mai_line *line)
{
    mai_assert_locked();
    if (!mai_works(MAI_WITH_PREDICTOR) || mai_cache.frozen || !mai_is_observed(line))
        return;
    line->history.touched_at = (uint32_t)mai_use_clock();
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
    bool unannounced = line->hold.count == line->history.readahead_holds;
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
        mai_account_stalls(line->region, (mai_stalls){.stall_ns = waited});
        mai_cache_unlock();
    }
}

void mai_predictor_forget(mai_region *region)
{
    mai_assert_locked();
    mai_readahead_close(region);
    for (mai_line *line = region->line; line < region->line + region->count; line++) {
        if (mai_line_state_of(line) == MAI_LINE_WANTED && line->hold.count == 0)
            mai_dequeue_load(line, MAI_LINE_COLD);
    }
}

bool mai_predictor_review(void)
{
    mai_assert_locked();
    mai_install_overdue();
    mai_refault_review();
    return mai_readahead_review();
}
