#include "cache/placement.h"

#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/frames.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/init.h"
#include "cache/io/freeze.h"
#include "cache/io/long_pin.h"
#include "cache/io/mover.h"
#include "cache/predict/readahead.h"
#include "os/log.h"
#include "os/memory.h"

/* A larger calloc may be a sparse table, of which huge pages would make each touch cost 2 MiB. */
#define MAX_HUGE_ZEROED (32 * MAI_MIB)

static bool starts_cold(mai_placement_request request)
{
    if (request.pinned || mai_settings.backend != MAI_BACKEND_AUTO)
        return !request.pinned && mai_settings.backend == MAI_BACKEND_FILE;
    size_t percent = mai_settings.large_percent;
    return percent > 0 && request.bytes >= mai_memory_limit()->bytes / 100 * percent;
}

/*
 * Whether the region evicts older data. By default it does not: that data is known to be in use,
 * and evicting it costs a write.
 */
static bool displaces(mai_placement_request request)
{
    if (request.pinned)
        return mai_long_pin_fits(request.bytes);
    return mai_settings.backend == MAI_BACKEND_ANON || mai_settings.selection != MAI_SELECT_AUTO ||
           mai_budget->by_target ||
           ((request.temporary || request.random) &&
            request.bytes <= mai_budget_share(MAI_SHARE_DISPLACING));
}

static bool fits_while_frozen(size_t bytes)
{
    return bytes <= mai_frames_room() && mai_budget_can_touch(bytes + mai_untouched_bytes(true));
}

/*
 * A region that the store has no room for is taken to be sparse if it is a calloc, or so large that
 * it could never be filled.
 */
static bool must_preallocate(mai_placement_request request)
{
    static bool told;
    size_t room = mai_cache.store->free_bytes();
    if (request.bytes <= room || mai_store_is_bounded() ||
        (!request.zeroed && request.bytes - room <= mai_machine_memory()))
        return true;
    if (!told)
        mai_log("%s was allocated, but %s has room for %s; the program stops if it fills that",
                mai_size(request.bytes).text, mai_cache.store->describe(), mai_size(room).text);
    told = true;
    return false;
}

mai_placement mai_placement_for_unlocks(mai_placement_request request)
{
    mai_assert_locked();
    mai_placement resident = {
        .resident_bytes = request.bytes,
        .huge = !request.zeroed || request.bytes <= MAX_HUGE_ZEROED ||
                (request.random && request.bytes <= mai_memory_limit()->hard_bytes / 4 * 3),
        .preallocated = true,
    };
    bool cold = starts_cold(request);
    if (!mai_cache_make_room(request.bytes) && !(cold && mai_cache_start_tiering()))
        return resident;
    if (mai_cache.frozen && !cold && fits_while_frozen(request.bytes))
        return resident;

    mai_placement placement = resident;
    do {
        mai_await_thaw_all_unlocks();
        mai_cache_make_room(request.bytes);
        placement.preallocated = must_preallocate(request);
        placement.sparse =
            !placement.preallocated || (!resident.huge && request.bytes > mai_budget_total());
        if (!cold && !placement.sparse && request.bytes > mai_frames_room() && displaces(request)) {
            /* The patterns that readahead holds lines for are likely to be over. */
            mai_readahead_close(NULL);
            mai_budget_prefer_frames(request.bytes);
            mai_mover_make_room_unlocks(mai_min(request.bytes, mai_budget_capacity()));
        }
    } while (mai_cache.frozen);

    size_t room = mai_less(mai_frames_room(),
                           request.immovable ? mai_budget_share(MAI_SHARE_BESIDE_IMMOVABLE) : 0);
    if (!(request.pinned && mai_long_pin_fits(request.bytes)))
        placement.resident_bytes = cold || placement.sparse ? 0 : mai_min(request.bytes, room);
    return placement;
}
