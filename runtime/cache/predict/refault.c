#include "cache/predict/refault.h"

#include "cache/core/address_map.h"
#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/load_queue.h"
#include "cache/core/lock.h"
#include "cache/core/wakeup.h"
#include "cache/predict/history.h"
#include "pager/mapped.h"

#define LEAST_SOON 4
#define STRIKES_TO_PROMOTE 2
#define CREDIT_GROWTH 4
#define MOST_CREDIT 63
#define MAX_SUSPECTS 256

/* Windows that have been touched, oldest first. Addresses, because lines are freed. */
static struct {
    uintptr_t address;
    uint64_t touched_at;
} suspects[MAX_SUSPECTS];
static size_t first_suspect, suspect_end;

static size_t soon(void)
{
    return mai_max(mai_budget_share(MAI_SHARE_REFAULT_DISTANCE) >> mai_line_shift, LEAST_SOON);
}

void mai_refault_note_eviction(mai_line *line, bool ordered)
{
    mai_assert_locked();
    line->history.watched_from = ordered ? 0 : (uint32_t)mai_use_clock();
    line->history.refaults = STRIKES_TO_PROMOTE - 1;
}

void mai_promote(mai_line *line)
{
    mai_assert_locked();
    if (!mai_line_cold(line) || line->hold.count > 0)
        return;
    line->hold.use = MAI_USE_MAY_WRITE;
    mai_queue_load(line);
    mai_mover_wake();
}

bool mai_refault_note_touch(mai_line *line)
{
    mai_assert_locked();
    mai_line_history *seen = &line->history;
    uint32_t waited = (uint32_t)mai_use_clock() - seen->watched_from;
    bool strike = seen->watched_from != 0 && waited <= soon();
    seen->refaults = strike ? seen->refaults + 1 : 0;
    /* The kernel may empty a window before we do. */
    seen->watched_from = mai_line_is_window(line) ? (uint32_t)mai_use_clock() : 0;
    if (seen->refaults >= STRIKES_TO_PROMOTE) {
        line->eviction.refault_weight =
            (uint8_t)mai_min((line->eviction.refault_weight + 1U) * CREDIT_GROWTH - 1, MOST_CREDIT);
        line->eviction.interval = 0;
        /* Its faults have grown the window share, at the cost of the frame that it needs. */
        mai_budget_shrink_windows((STRIKES_TO_PROMOTE + 2) * mai_line_size());
        mai_promote(line);
        return true;
    }
    if (!strike)
        line->eviction.refault_weight /= CREDIT_GROWTH;
    if (mai_line_is_window(line) && suspect_end - first_suspect < MAX_SUSPECTS) {
        suspects[suspect_end % MAX_SUSPECTS].address = (uintptr_t)mai_line_address(line);
        suspects[suspect_end++ % MAX_SUSPECTS].touched_at = mai_use_clock();
    }
    return false;
}

void mai_refault_review(void)
{
    mai_assert_locked();
    for (; first_suspect < suspect_end &&
           mai_use_clock() - suspects[first_suspect % MAX_SUSPECTS].touched_at > soon();
         first_suspect++) {
        mai_line *line = mai_line_at(suspects[first_suspect % MAX_SUSPECTS].address);
        if (!line || !mai_line_is_window(line) || mai_line_pinned(line) ||
            !mai_is_predictable(line))
            continue;
        mai_window_unmap(mai_line_address(line), mai_line_bytes(line));
        mai_budget_note_unmapped(mai_line_bytes(line));
        line->history.mapped = false;
        line->history.watched_from = (uint32_t)mai_use_clock();
    }
}
