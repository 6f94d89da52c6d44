#include "cache/fork.h"

#include "cache/batch.h"
#include "cache/budget.h"
#include "cache/cache.h"
#include "cache/demand.h"
#include "cache/market.h"
#include "cache/mover.h"
#include "cache/paging.h"
#include "cache/predictor.h"
#include "cache/readers.h"
#include "cache/section.h"
#include "cache/share.h"
#include "cache/trap.h"
#include "cache/unmapping.h"
#include "cache/walker.h"
#include "cache/watcher.h"
#include "os/log.h"
#include "os/memory.h"

#include <string.h>

/* For what a child needs before the sharing ends: page tables, a mover, a copy in progress. */
#define CHILD_ROOM (16 * MAI_MIB)

static bool fits_twice(void)
{
    return mai_budget.charged == 0 || mai_memory_limit()->bytes == MAI_UNLIMITED ||
           mai_budget_can_touch(mai_budget.charged);
}

void mai_cache_before_fork(void)
{
    mai_cache_lock();
    /* No frame can be evicted while it is shared, so the child's own memory needs room first. */
    if (mai_cache.tiering && !mai_cache.shared)
        mai_mover_make_room(mai_min(CHILD_ROOM, mai_budget.total / 4));
    mai_mover_pause();
    /* The kernel copies a frame when either side writes it, faster than any could be evicted. */
    if (!mai_cache.tiering && !fits_twice() && !(mai_cache.hooks.drop_spares() && fits_twice()))
        mai_cache_start_tiering();
    mai_traps_lift((mai_span){0}, MAI_TRAP_OF_ANY);
    if (mai_cache.tiering)
        mai_share_begin();
    mai_unmapping_let_finish();
}

void mai_cache_after_fork_in_parent(void)
{
    if (mai_cache.tiering)
        mai_share_after_fork(false);
    mai_mover_resume(false);
    mai_cache_unlock();
}

void mai_cache_after_fork_in_child(void (*repair)(void))
{
    mai_readers_forget();
    mai_market_after_fork();
    mai_walker_drop_others();
    mai_batches_forget();
    if (mai_cache.tiering) {
        mai_paging_restart();
        mai_predictor_stop();
        mai_demands_forget(NULL);
    }
    mai_each_region (lines) {
        for (size_t i = 0; i < lines->count; i++) {
            if (mai_line_pinned(&lines->line[i]))
                mai_line_forget_pins(&lines->line[i]);
        }
    }
    mai_cache.traffic = (mai_traffic){0};
    for (size_t i = 0; i < mai_section_count; i++)
        mai_sections[i].toll = (mai_toll){0};
    if (mai_cache.line_count > 0)
        mai_memory_inherit(mai_memory_usage().anonymous);
    if (mai_cache.tiering)
        mai_share_after_fork(true);
    repair();
    int error = mai_mover_resume(true);
    if (error == 0 && mai_cache.tiering)
        error = mai_watcher_start();
    if (error == 0 && mai_cache.tiering)
        error = mai_unmapping_start();
    if (error != 0)
        mai_fatal("cannot start a thread in a forked child: %s", strerror(-error));
    mai_cache_unlock();
}
