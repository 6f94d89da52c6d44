#include "cache/predict/thrashing.h"

#include "cache/core/budget.h"
#include "cache/core/lock.h"
#include "cache/core/paging.h"
#include "cache/core/state.h"
#include "cache/predict/readahead.h"
#include "os/sys.h"

/* So many refaults within COUNTING_TIME are thrashing. */
#define REFAULTS 6
#define COUNTING_TIME (250 * MAI_MILLISECOND)

/*
 * Nothing shows when the program has moved on, so lines are tried again after a time. That time
 * doubles if the thrashing is back before as long again has passed.
 */
#define LEAST_TIME MAI_SECOND
#define MOST_TIME (32 * MAI_SECOND)

static unsigned refaults;
static uint64_t counted_from, until, duration;

void mai_thrashing_note_refault(void)
{
    mai_assert_locked();
    if (mai_now() - counted_from > COUNTING_TIME) {
        refaults = 0;
        counted_from = mai_now();
    }
    refaults++;
}

/* Lines that take turns may each be away too long to count as refaults. */
void mai_thrashing_note_active(size_t lines)
{
    mai_assert_locked();
    if (lines * mai_line_size() >= mai_budget_share(MAI_SHARE_ACTIVE_LINES))
        refaults = REFAULTS;
}

static void set_thrashing(bool thrashing)
{
    refaults = 0;
    mai_cache.thrashing = thrashing;
    mai_set_small_reads(thrashing);
}

void mai_thrashing_review(void)
{
    mai_assert_locked();
    uint64_t now = mai_now();
    bool has_windows = !mai_cache.prot_none && !mai_cache.remote && !mai_paging_by_uffd();
    if (mai_cache.thrashing && now >= until) {
        set_thrashing(false);
    } else if (!mai_cache.thrashing && refaults >= REFAULTS && has_windows) {
        duration = now < until + duration ? mai_min(2 * duration, MOST_TIME) : LEAST_TIME;
        until = now + duration;
        mai_readahead_close(NULL);
        mai_budget_widen_windows(mai_budget_total());
        set_thrashing(true);
    }
}
