#include "cache/predict/refault.h"

#include "cache/core/address_map.h"
#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/lock.h"
#include "cache/predict/history.h"
#include "cache/predict/promote.h"
#include "cache/predict/thrashing.h"
#include "pager/mapped.h"

#define LEAST_REFAULT_DISTANCE 4
#define REFAULTS_TO_PROMOTE 2
/*
 * A promotion multiplies one plus the refault weight by this. A touch that is not a refault divides
 * the weight by it.
 */
#define WEIGHT_GROWTH 4
#define MOST_WEIGHT 63
#define MAX_WATCHED 256

/*
 * A queue of the windows that have been touched and are to be emptied, oldest first. It holds
 * addresses and not pointers to lines, because lines may be freed.
 */
static struct {
    uintptr_t address;
    uint64_t touched_at;
} watched[MAX_WATCHED];
static size_t first_watched, watched_end;

/* A touch is a refault if the line has been watched for at most this long, on the use clock. */
static size_t refault_distance(void)
{
    return mai_max(mai_budget_share(MAI_SHARE_REFAULT_DISTANCE) >> mai_line_shift,
                   LEAST_REFAULT_DISTANCE);
}

void mai_refault_note_eviction(mai_line *line, bool requested)
{
    mai_assert_locked();
    line->history.watched_from = requested ? 0 : (uint32_t)mai_use_clock();
    /* After an eviction, one refault is enough. */
    line->history.refaults = REFAULTS_TO_PROMOTE - 1;
}

bool mai_refault_note_touch(mai_line *line)
{
    mai_assert_locked();
    mai_line_history *history = &line->history;
    uint32_t distance = (uint32_t)mai_use_clock() - history->watched_from;
    bool refault = history->watched_from != 0 && distance <= refault_distance();
    if (refault && line->refault_weight > 0 && !line->region->pool)
        mai_thrashing_note_refault();
    history->refaults = refault ? history->refaults + 1 : 0;
    /* A window is watched from now on, because the kernel may empty it before the review does. */
    history->watched_from = mai_line_is_window(line) ? (uint32_t)mai_use_clock() : 0;
    if (history->refaults >= REFAULTS_TO_PROMOTE) {
        line->refault_weight =
            (uint8_t)mai_min((line->refault_weight + 1U) * WEIGHT_GROWTH - 1, MOST_WEIGHT);
        line->eviction.interval = 0;
        /* The line's faults have grown the window share, at the cost of the frame that it needs. */
        mai_budget_shrink_windows((REFAULTS_TO_PROMOTE + 2) * mai_line_size());
        mai_promote(line);
        return true;
    }
    if (!refault)
        line->refault_weight /= WEIGHT_GROWTH;
    if (mai_line_is_window(line) && watched_end - first_watched < MAX_WATCHED) {
        watched[watched_end % MAX_WATCHED].address = (uintptr_t)mai_line_address(line);
        watched[watched_end++ % MAX_WATCHED].touched_at = mai_use_clock();
    }
    return false;
}

void mai_refault_review(void)
{
    mai_assert_locked();
    for (; first_watched < watched_end &&
           mai_use_clock() - watched[first_watched % MAX_WATCHED].touched_at > refault_distance();
         first_watched++) {
        mai_line *line = mai_line_at(watched[first_watched % MAX_WATCHED].address);
        if (!line || !mai_line_is_window(line) || mai_line_pinned(line) ||
            !mai_is_predictable(line))
            continue;
        mai_window_unmap(mai_line_address(line), mai_line_bytes(line));
        mai_budget_note_unmapped(mai_line_bytes(line));
        line->history.mapped = false;
        line->history.watched_from = (uint32_t)mai_use_clock();
    }
}
