#include "cache/predict/thrashing.h"

#include "cache/core/budget.h"
#include "cache/core/lock.h"
#include "cache/core/paging.h"
#include "cache/core/state.h"
#include "cache/predict/readahead.h"
#include "os/sys.h"

#define COUNTING_TIME (500 * MAI_MILLISECOND)

/* A line that is read in order needs room for the next one too. */
#define ROOM_PER_LINE 2

/*
 * Nothing shows when the program has moved on, so lines are tried again after a time. That time
 * doubles if the thrashing is back within RELAPSE times as long.
 */
#define LEAST_TIME MAI_SECOND
#define MOST_TIME (32 * MAI_SECOND)
#define RELAPSE 4

static size_t refaults;
static uint64_t counted_from, until, duration;

static void set_thrashing(bool thrashing)
{
    mai_cache.thrashing = thrashing;
    mai_set_small_reads(thrashing);
}

static void begin(void)
{
    if (mai_cache.thrashing || mai_cache.prot_none || mai_cache.remote || mai_paging_by_uffd())
        return;
    uint64_t now = mai_now();
    duration = now < until + RELAPSE * duration ? mai_min(2 * duration, MOST_TIME) : LEAST_TIME;
    until = now + duration;
    refaults = 0;
    mai_budget_widen_windows(mai_budget_total());
    set_thrashing(true);
}

void mai_thrashing_note_refault(void)
{
    mai_assert_locked();
    if (mai_now() - counted_from > COUNTING_TIME) {
        refaults = 0;
        counted_from = mai_now();
    }
    if (++refaults * mai_line_size() > mai_budget_share(MAI_SHARE_THRASHING_REFAULTS))
        begin();
}

/* Lines that take turns may each be away too long to count as refaults. */
void mai_thrashing_note_active(size_t lines)
{
    mai_assert_locked();
    if (ROOM_PER_LINE * lines * mai_line_size() + mai_charged(MAI_FOR_STREAMS) >
        mai_budget_divisible())
        begin();
}

void mai_thrashing_review(void)
{
    mai_assert_locked();
    if (mai_cache.thrashing)
        mai_readahead_close(NULL);
    if (mai_cache.thrashing && mai_now() >= until)
        set_thrashing(false);
}
