#include "cache/tick.h"

#include "cache/balance.h"
#include "cache/core/budget.h"
#include "cache/core/paging.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/core/wakeup.h"
#include "cache/io/freeze.h"
#include "cache/io/remote_pages.h"
#include "cache/predict/admission.h"
#include "cache/predict/reclassify.h"
#include "cache/predict/sampling.h"
#include "cache/predict/thrashing.h"
#include "cache/prefetch/thresholds.h"
#include "os/descriptor.h"
#include "os/log.h"
#include "os/sys.h"
#include "os/thread.h"
#include "store/compressed.h"

#include <string.h>

#define TICK (10 * MAI_MILLISECOND)
/* Under a soft limit nothing else stops the windows from growing between ticks. */
#define SOFT_TICK (2 * MAI_MILLISECOND)
#define SLOW_TICK (MAI_SECOND / 4)

static void slow_tick(void)
{
    static uint64_t next;
    if (mai_now() < next)
        return;
    next = mai_now() + SLOW_TICK;
    mai_exit_if_abandoned();
    if (mai_cache.tiering && !mai_cache.frozen)
        mai_slots_retry();
}

static void review_pools(void)
{
    if (mai_cache.hooks.review_pools)
        mai_cache.hooks.review_pools();
}

/* The kernel drops a page that it could not write, and would later serve the old contents. */
static void check_store(void)
{
    int error = mai_cache.store->check();
    if (error != 0)
        mai_fatal("data was lost in writing to %s: %s", mai_cache.store->describe(),
                  strerror(-error));
}

uint64_t mai_tick_unlocks(size_t loads)
{
    mai_assert_locked();
    check_store();
    mai_descriptors_borrow(true);
    bool overgrown = mai_budget_update(loads);
    slow_tick();
    mai_balance_review();
    mai_descriptors_borrow(false);
    if (overgrown) {
        mai_each_region (region)
            mai_trim_windows(mai_region_span(region), false);
    }
    uint64_t next = mai_now() + (mai_budget_is_soft() ? SOFT_TICK : TICK);
    mai_compressed_allow(mai_budget_for_compression());
    mai_paging_review();
    mai_thresholds_review();
    mai_reclassify_rewritten();
    mai_thrashing_review();
    mai_admission_review();
    mai_sampling_review_unlocks();
    review_pools();
    mai_cache.hooks.publish();
    mai_remote_pages_trim_unlocks();
    return next;
}

void mai_stand_by_unlocks(void (*watch)(void))
{
    mai_assert_locked();
    mai_descriptors_borrow(true);
    slow_tick();
    bool short_of_memory = mai_cache.frozen && mai_freeze_is_short_of_memory();
    if (!mai_cache.tiering && mai_mover_pauses == 0)
        watch();
    if (mai_mover_pauses == 0)
        mai_balance_review();
    mai_descriptors_borrow(false);
    review_pools();
    bool may_thaw = mai_cache.frozen && mai_mover_pauses == 0;
    uint64_t rest = may_thaw ? mai_freeze_review(short_of_memory) : TICK;
    if (!mai_cache.tiering || mai_cache.frozen)
        mai_sleep_unlocks(rest);
}
