#include "cache/init.h"

#include "cache/batch/profit.h"
#include "cache/core/budget.h"
#include "cache/core/observers.h"
#include "cache/core/paging.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/io/memory_hooks.h"
#include "cache/io/mover.h"
#include "cache/predict/history.h"
#include "cache/predict/planner.h"
#include "cache/predict/predictor.h"
#include "cache/predict/readahead.h"
#include "cache/predict/refault.h"
#include "cache/predict/sampling.h"
#include "cache/predict/scanner.h"
#include "cache/prefetch/thresholds.h"
#include "cache/tick.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/settings.h"

#include <string.h>

#define MAX_LINE_SHIFT 30

const mai_observer_table mai_observers = {
    .evicting = mai_refault_note_eviction,
    .compared = mai_note_writeback,
    .faulted = mai_predictor_note_fault,
    .announced = mai_readahead_close,
    .found_no_locality = mai_reset_unprofitable,
    .expects_random = mai_sampling_expects_random,
};

static bool watching; /* whether what fits in memory still does */

static void watch_memory(void)
{
    if (watching)
        mai_cache_make_room(0);
}

static void stand_by_unlocks(void)
{
    mai_stand_by_unlocks(watch_memory);
}

static const mai_mover_duties duties = {mai_tick_unlocks, stand_by_unlocks, mai_planner_queue_load};

void mai_cache_choose(void)
{
    static bool chosen;
    if (chosen)
        return;
    chosen = true;
    mai_stores_check();
    mai_cache.store = mai_store_chosen();
    mai_cache.windowless = !mai_cache.store->map;
    mai_cache.prot_none = mai_cache.windowless || mai_settings.compress != MAI_COMPRESS_OFF;
    mai_paging_choose();
}

void mai_cache_init(void)
{
    mai_assert_locked();
    static bool done;
    if (done)
        return;
    done = true;
    /* Each resident line can cost two mappings, and those may take half of all. */
    size_t mappings = mai_max_mappings();
    size_t limit = mai_min(mai_memory_limit()->bytes, mai_memory_limit()->hard_bytes);
    size_t asked = mai_settings.line_bytes;
    while (mai_line_shift < MAX_LINE_SHIFT &&
           (limit >> mai_line_shift > mappings / 4 || mai_line_size() < asked))
        mai_line_shift++;
    if (asked != MAI_AUTO && asked != mai_line_size())
        mai_log("MAI_MIGRATION_CHUNK is %s, but the nearest line size that works here is %s",
                mai_size(asked).text, mai_size(mai_line_size()).text);
    /* Each region costs one more, and an eighth are left to the program. */
    mai_cache.most_regions = mai_less(mappings - mappings / 8, 2 * (limit >> mai_line_shift));
}

int mai_cache_start_mover(void)
{
    mai_assert_locked();
    return mai_mover_start(&duties);
}

static int start_tiering(void)
{
    int error = mai_cache.store->open(mai_line_size());
    if (error == 0)
        error = mai_cache_start_mover();
    if (error == 0)
        error = mai_scanner_start();
    if (error == 0)
        error = mai_hooks_start();
    if (error != 0)
        return error;
    mai_narrate("tiering starts, with %s in regions and lines of %s, to %s",
                mai_size(mai_charged(MAI_FOR_REGIONS)).text, mai_size(mai_line_size()).text,
                mai_cache.store->describe());
    mai_cache.remote = mai_cache.store->is_remote();
    mai_paging_start();
    /* Pools need no handler. A region that comes later puts it in place. */
    if (mai_cache.region_count > 0)
        mai_cache.hooks.install_fault_handler();
    mai_cache.hooks.drop_spares();
    mai_slots_assign_all();
    mai_budget_restart();
    mai_cache.tiering = true;
    mai_thresholds_lower();
    return 0;
}

bool mai_cache_start_tiering(void)
{
    mai_assert_locked();
    int error = mai_cache.tiering || mai_cache.unusable ? 0 : start_tiering();
    if (error != 0) {
        mai_log("data cannot be moved out: %s; going on in memory alone", strerror(-error));
        mai_cache.unusable = true;
    }
    return mai_cache.tiering;
}

bool mai_cache_make_room(size_t bytes)
{
    mai_assert_locked();
    if (mai_cache.frozen || mai_cache.unusable)
        return mai_cache.tiering;
    mai_outlook outlook = mai_budget_outlook(bytes);
    if (mai_cache.tiering)
        return true;
    if (outlook == MAI_OUTLOOK_SHORT && mai_cache.hooks.drop_spares()) {
        mai_budget_measure();
        outlook = mai_budget_outlook(bytes);
    }
    if (outlook == MAI_OUTLOOK_WATCH)
        mai_cache_watch_memory();
    return outlook == MAI_OUTLOOK_SHORT && mai_cache_start_tiering();
}

void mai_cache_watch_memory(void)
{
    mai_assert_locked();
    watching = true;
    mai_cache_start_mover();
}
