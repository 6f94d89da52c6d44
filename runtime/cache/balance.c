#include "cache/balance.h"

#include "cache/coordinator.h"
#include "cache/core/budget.h"
#include "cache/core/section.h"
#include "cache/core/soft_account.h"
#include "cache/core/state.h"
#include "os/memory.h"
#include "os/settings.h"
#include "os/sys.h"

/*
 * Faults are not timed. This is what one takes on an SSD, between that for a page and for a line.
 */
#define FAULT_NS (200 * MAI_MICROSECOND)
#define LEAST_LINES 6
#define LEAST_SOFT (8 * MAI_MIB)
/* Memory changes hands only for a gain that is so much higher. */
#define LEAST_ADVANTAGE 1.25
#define USUAL_WEIGHT 100.0

static uint64_t reviewed_at, stalled_before;
static double stalled_fraction;

static void count_stalls(uint64_t elapsed)
{
    uint64_t stalled = mai_sections_stall_ns() + mai_budget->faults * FAULT_NS;
    double fraction = (double)mai_min(mai_less(stalled, stalled_before), elapsed) / (double)elapsed;
    stalled_fraction = mai_smooth(stalled_fraction, fraction);
    stalled_before = stalled;
}

/*
 * Stalls are taken to fall in step with the cold bytes. Among ranks that wait for each other, that
 * would make none worth more than the rest. So the one that stalls most counts for more, since it
 * sets the pace.
 */
static double gain_of_cache(void)
{
    size_t cold = mai_less(mai_charged(MAI_FOR_REGIONS), mai_charged(MAI_FOR_FRAMES));
    if (!mai_cache.tiering || cold == 0)
        return 0;
    return stalled_fraction * (1 + stalled_fraction) /
           (double)mai_max(cold, mai_budget_share(MAI_SHARE_LEAST_COLD) + 1);
}

static size_t least_of_cache(void)
{
    size_t promised = mai_share_of(MAI_SHARE_BUDGET_FOR_RESERVED, mai_charged(MAI_FOR_STREAMS)) +
                      mai_charged(MAI_FOR_LONG_PINS) + mai_charged(MAI_FOR_BATCHES);
    return mai_cache.tiering
               ? mai_min(promised + LEAST_LINES * mai_line_size(), mai_budget_demand())
               : 0;
}

/* Until the cache is tiering, its memory counts like any other that is in use. */
static size_t held_by_cache(void)
{
    return mai_cache.tiering ? mai_budget_in_use() : 0;
}

static void rebalance(double cache_gain)
{
    size_t whole = mai_budget_total() + mai_budget->lent;
    size_t step = mai_share_of(MAI_SHARE_LENDING_STEP, whole);
    size_t lent = mai_budget->lent;
    if (mai_soft.gain > cache_gain * LEAST_ADVANTAGE && mai_soft.demand > mai_soft.allowed)
        lent += step;
    else if (cache_gain > mai_soft.gain * LEAST_ADVANTAGE || mai_soft.demand + step < lent)
        lent = mai_less(lent, step);
    size_t kept = mai_max(least_of_cache(), mai_share_of(MAI_SHARE_NEVER_LENT, whole));
    mai_budget_set_lent(mai_min(lent, mai_less(whole, kept)));
}

static mai_memory_request make_request(double cache_gain)
{
    bool tiering = mai_cache.tiering;
    double gain = mai_soft.gain > cache_gain ? mai_soft.gain : cache_gain;
    return (mai_memory_request){
        .held = mai_soft.held + held_by_cache(),
        .hard = mai_soft_filling_bytes() + (tiering ? mai_budget_touched() : 0),
        .least = least_of_cache() + mai_min(mai_soft.demand, LEAST_SOFT),
        .demand = mai_min(mai_soft.demand + (tiering ? mai_budget_demand() : 0),
                          mai_min(mai_memory_limit()->bytes, mai_budget_target())),
        .gain = gain * (double)mai_settings.weight / USUAL_WEIGHT,
    };
}

static void allow_soft(void)
{
    size_t idle = mai_budget->idle;
    mai_memory_want_soft(mai_min(mai_soft.demand, idle));
    size_t allowed = mai_budget->grant == MAI_NO_GRANT
                         ? mai_memory_soft_share(idle)
                         : mai_min(idle, mai_less(mai_budget->grant, held_by_cache()));
    mai_soft.allowed = allowed;
    mai_soft.contested = mai_cache.tiering || mai_budget->grant != MAI_NO_GRANT;
    if (allowed < mai_soft.held) {
        mai_soft.news++;
        mai_futex_wake(&mai_soft.news);
    }
}

void mai_balance_review(void)
{
    mai_assert_locked();
    static uint64_t measurements_seen, last_demand;
    uint64_t now = mai_now();
    if ((mai_cache.tiering || mai_soft.open) && now - reviewed_at >= MAI_REQUEST_INTERVAL) {
        count_stalls(now - reviewed_at);
        reviewed_at = now;
        double cache_gain = gain_of_cache();
        if (mai_cache.tiering && mai_soft.open)
            rebalance(cache_gain);
        mai_memory_request request = make_request(cache_gain);
        size_t grant = mai_coordinator_ask(request);
        mai_budget_set_grant(grant, grant >= last_demand);
        last_demand = request.demand;
    }
    if (mai_soft.open && mai_budget->measurements != measurements_seen) {
        measurements_seen = mai_budget->measurements;
        allow_soft();
        mai_cache.hooks.publish();
    }
}

void mai_balance_after_fork(void)
{
    mai_assert_locked();
    mai_coordinator_disconnect();
    mai_budget_set_grant(MAI_NO_GRANT, false);
}
