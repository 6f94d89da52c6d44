/*
 * A touch of an observed line is handled by the first of these that applies:
 *
 * 1. If the line is hinted to be hot, predict/user_hints deals with it.
 * 2. If an open readahead window expects the line or has just passed it, that accounts for the
 *    touch.
 * 3. If a hint or a setting says what follows the line, readahead does as it says.
 * 4. If the touch shows that the line is in the working set, the line is loaded and nothing is read
 *    ahead.
 * 5. If the touch continues a recorded sequence or a strided pattern, a readahead window opens on
 *    that.
 * 6. If the region has been accessed sequentially so far, one opens with the region's usual step.
 *
 * A touch that gets past the second case is also added to the touch log.
 */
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

/* How many earlier touches must lead up to a touch for it to open a readahead window. */
#define EVIDENCE 2
/*
 * A region counts as sequential if its strided patterns go on for this many lines. Any miss in it
 * then opens a readahead window.
 */
#define LONG_RUN 16
#define LOCK_ATTEMPTS 8
#define LOCK_POLL (10 * MAI_MICROSECOND)

bool mai_predictor_active(void)
{
    mai_assert_locked();
    return mai_works(MAI_WITH_PREDICTOR) && !mai_cache.frozen && !mai_cache.thrashing &&
           (mai_charged(MAI_FOR_REGIONS) > mai_budget_total() || mai_paging_by_uffd());
}

static mai_line_pattern usual_stride_from(const mai_line *line)
{
    int64_t step = line->region->history.step;
    return (mai_line_pattern){line->region, step != 0 ? step : 1, line - line->region->line};
}

/*
 * Handles a line for which a sequential hint or MAI_UFFD_PREFETCH_CHUNKS says what to read ahead,
 * so that no evidence is needed. Returns false if neither does.
 */
static bool read_ahead_as_told(const mai_line *line)
{
    mai_line_pattern pattern;
    if (line->hint.kind == MAI_HINTED_SEQUENTIAL) {
        line->region->history.run = (uint32_t)mai_min(line->region->count, UINT32_MAX);
        mai_readahead_open(mai_find_stride(line, 1, &pattern) ? pattern : usual_stride_from(line),
                           line->region->hint.depth);
        return true;
    }
    size_t fixed = mai_paging_by_uffd() ? mai_settings.prefetch_lines : MAI_AUTO;
    if (fixed > 1)
        mai_readahead_open((mai_line_pattern){line->region, 1, line - line->region->line},
                           fixed - 1);
    return fixed != MAI_AUTO;
}

/*
 * Called for a miss. Returns whether the region still counts as sequential. The miss is evidence
 * against that if a readahead window that an earlier miss opened has not advanced yet.
 */
static bool is_still_sequential(mai_region *region)
{
    /* A new region is likely to be filled in order. */
    if (region->history.run == 0)
        region->history.run = LONG_RUN;
    else if (mai_readahead_has_unproven_stride(region))
        region->history.run = (region->history.run + 1) / 2;
    return region->history.run >= LONG_RUN && mai_readahead_penalty(false) == 0;
}

static void handle_touch(mai_line *line)
{
    if (line->hint.kind == MAI_HINTED_HOT) {
        mai_hint_note_touch(line);
        return;
    }
    bool predictable = mai_is_predictable(line);
    if (predictable && (mai_readahead_follow(line) || mai_readahead_explains_lag(line))) {
        /* Readahead skips a line whose window is in use, even if it is in the working set. */
        if (mai_line_is_window(line))
            mai_refault_note_touch(line);
        return;
    }
    mai_line_pattern pattern;
    bool sequential = is_still_sequential(line->region);
    bool in_sequence =
        mai_find_sequence(line, EVIDENCE + mai_readahead_penalty(true), &pattern) && !sequential;
    mai_log_touch(line);
    if (!predictable || read_ahead_as_told(line))
        return;
    bool in_working_set = mai_refault_note_touch(line);
    unsigned evidence = sequential ? 1 : EVIDENCE + mai_readahead_penalty(false);
    if (in_working_set)
        return;
    if (in_sequence || mai_find_stride(line, evidence, &pattern))
        mai_readahead_open(pattern, 0);
    else if (sequential)
        mai_readahead_open(usual_stride_from(line), 0);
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
        handle_touch(lines[i]);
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
    handle_touch(line);
}

/*
 * A fork holds the cache lock while it waits for libc's locks, one of which this thread may hold.
 * Waiting for the cache lock without a limit could therefore deadlock.
 */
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
