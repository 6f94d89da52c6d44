#include "cache/fork.h"

#include "cache/balance.h"
#include "cache/batch/batch.h"
#include "cache/core/budget.h"
#include "cache/core/kernel_reads.h"
#include "cache/core/paging.h"
#include "cache/core/section.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/init.h"
#include "cache/io/fault.h"
#include "cache/io/freeze.h"
#include "cache/io/memory_hooks.h"
#include "cache/io/mover.h"
#include "cache/io/tracking.h"
#include "cache/io/trap.h"
#include "cache/predict/readahead.h"
#include "cache/predict/scanner.h"
#include "cache/prefetch/loop_stack.h"
#include "os/log.h"
#include "os/memory.h"

#include <string.h>

/* For what a child needs before the cache is thawed: page tables, a mover, a copy in progress. */
#define CHILD_ROOM (16 * MAI_MIB)

static bool fits_twice(void)
{
    return mai_charged(MAI_FOR_FRAMES) == 0 || mai_memory_limit()->bytes == MAI_UNLIMITED ||
           mai_budget_can_touch(mai_charged(MAI_FOR_FRAMES));
}

void mai_cache_before_fork(void)
{
    mai_cache_lock();
    /* No frame can be evicted while the cache is frozen, so the child's own memory needs room
     * first. */
    if (mai_cache.tiering && !mai_cache.frozen)
        mai_mover_make_room_unlocks(mai_min(CHILD_ROOM, mai_budget_share(MAI_SHARE_FORK)));
    mai_mover_pause_unlocks();
    /* The kernel copies a frame when either side writes it, faster than any could be evicted. */
    if (!mai_cache.tiering && !fits_twice() && !(mai_cache.hooks.drop_spares() && fits_twice()))
        mai_cache_start_tiering();
    mai_traps_lift((mai_span){0}, MAI_TRAP_OF_ANY);
    if (mai_cache.tiering)
        mai_freeze_all();
    mai_hooks_let_finish();
}

void mai_cache_after_fork_in_parent_unlocks(void)
{
    mai_assert_locked();
    if (mai_cache.tiering)
        mai_freeze_after_fork(false);
    mai_mover_resume(false);
    mai_cache_unlock();
}

void mai_cache_after_fork_in_child_unlocks(void (*repair)(void))
{
    mai_assert_locked();
    mai_kernel_reads_forget();
    mai_balance_after_fork();
    mai_loops_drop_other_threads();
    mai_batches_forget();
    if (mai_cache.tiering) {
        mai_paging_restart();
        mai_tracking_restart();
        mai_readahead_close(NULL);
        mai_pending_faults_forget(NULL);
    }
    mai_each_region (region) {
        for (size_t i = 0; i < region->count; i++) {
            if (mai_line_pinned(&region->line[i]))
                mai_line_forget_pins(&region->line[i]);
        }
    }
    mai_traffic = (mai_traffic_counters){0};
    for (size_t i = 0; i < mai_section_count; i++)
        mai_sections[i].stalls = (mai_stalls){0};
    if (mai_cache.line_count > 0)
        mai_memory_inherit(mai_memory_usage().anonymous);
    if (mai_cache.tiering)
        mai_freeze_after_fork(true);
    repair();
    int error = mai_mover_resume(true);
    if (error == 0 && mai_cache.tiering)
        error = mai_scanner_start();
    if (error == 0 && mai_cache.tiering)
        error = mai_hooks_start();
    if (error != 0)
        mai_fatal("cannot start a thread in a forked child: %s", strerror(-error));
    mai_cache_unlock();
}
