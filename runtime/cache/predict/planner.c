/*
 * A line is loaded early only if that does no harm: there must be a free frame, or a victim that
 * will not be used until well after the horizon. core/eviction keeps each region's balance of such
 * loads that were used and wasted, and the planner leaves a region alone while that is negative.
 */
#include "cache/predict/planner.h"

#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/frames.h"
#include "cache/core/load_queue.h"
#include "cache/core/lock.h"
#include "cache/core/paging.h"
#include "cache/core/schedule.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"

/* The victim's next use must be this many horizons away. */
#define LEAST_VICTIM_HORIZONS 4

/* A line that is to be overwritten is not read, which only its own loop can prove. */
static bool is_worth_loading(const mai_line *line, mai_use use)
{
    if (!mai_line_cold(line) || line->hold.count > 0 || line->schedule.planned ||
        use == MAI_USE_OVERWRITE || mai_line_pinned(line) || mai_line_is_random(line) ||
        line->hint.kind == MAI_HINTED_COLD)
        return false;
    int *balance = &line->region->schedule.balance;
    /* Each refusal pays a little of the debt, so that the region is tried again in time. */
    if (*balance < 0)
        ++*balance;
    return *balance >= 0;
}

bool mai_planner_queue_load(void)
{
    mai_assert_locked();
    float horizon = (float)(mai_budget_lookahead() >> mai_line_shift);
    if (mai_cache.thrashing)
        return false;
    mai_next_use next;
    mai_line *line = mai_schedule_upcoming(horizon, is_worth_loading, &next);
    if (!line)
        return false;
    if (mai_frames_room() < mai_line_bytes(line) &&
        !mai_eviction_has_victim(LEAST_VICTIM_HORIZONS * horizon))
        return false;
    line->hold.use = (uint8_t)next.use;
    line->schedule.planned = true;
    mai_traffic.planned += mai_line_bytes(line);
    mai_queue_load(line);
    return true;
}
