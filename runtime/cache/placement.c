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

static bool starts_cold(mai_placement_request wish)
{
    if (wish.pinned || mai_settings.backend != MAI_BACKEND_AUTO)
        return !wish.pinned && mai_settings.backend == MAI_BACKEND_FILE;
    size_t percent = mai_settings.large_percent;
    return percent > 0 && wish.bytes >= mai_memory_limit()->bytes / 100 * percent;
}

/* By default older data stays: it is known to be in use, and moving it out costs a write. */
static bool displaces(mai_placement_request wish)
{
    if (wish.pinned)
        return mai_long_pin_fits(wish.bytes);
    return mai_settings.backend == MAI_BACKEND_ANON || mai_settings.selection != MAI_SELECT_AUTO ||
           mai_budget->by_target ||
           ((wish.temporary || wish.probed) &&
            wish.bytes <= mai_budget_share(MAI_SHARE_DISPLACING));
}

static bool fits_while_shared(size_t bytes)
{
    return bytes <= mai_frames_room() && mai_budget_can_touch(bytes + mai_untouched_bytes(true));
}

/* What could not be filled on any account is taken to be sparse, and so is a calloc. */
static bool must_be_firm(mai_placement_request wish)
{
    static bool told;
    size_t room = mai_cache.store->free_bytes();
    if (wish.bytes <= room || mai_store_is_bounded() ||
        (!wish.zeroed && wish.bytes - room <= mai_machine_memory()))
        return true;
    if (!told)
        mai_log("%s was allocated, but %s has room for %s; the program stops if it fills that",
                mai_size(wish.bytes).text, mai_cache.store->describe(), mai_size(room).text);
    told = true;
    return false;
}

mai_placement mai_placement_for_unlocks(mai_placement_request wish)
{
    mai_assert_locked();
    mai_placement resident = {
        .resident_bytes = wish.bytes,
        .huge = !wish.zeroed || wish.bytes <= MAX_HUGE_ZEROED ||
                (wish.probed && wish.bytes <= mai_memory_limit()->hard_bytes / 4 * 3),
        .firm = true,
    };
    bool cold = starts_cold(wish);
    if (!mai_cache_make_room(wish.bytes) && !(cold && mai_cache_start_tiering()))
        return resident;
    if (mai_cache.frozen && !cold && fits_while_shared(wish.bytes))
        return resident;

    mai_placement placement = resident;
    do {
        mai_await_thaw_all_unlocks();
        mai_cache_make_room(wish.bytes);
        placement.firm = must_be_firm(wish);
        placement.sparse = !placement.firm || (!resident.huge && wish.bytes > mai_budget_total());
        if (!cold && !placement.sparse && wish.bytes > mai_frames_room() && displaces(wish)) {
            /* The walks that leads hold lines for are likely to be over. */
            mai_readahead_close(NULL);
            mai_budget_prefer_frames(wish.bytes);
            mai_mover_make_room_unlocks(mai_min(wish.bytes, mai_budget_capacity()));
        }
    } while (mai_cache.frozen);

    size_t room = mai_less(mai_frames_room(),
                           wish.immovable ? mai_budget_share(MAI_SHARE_BESIDE_IMMOVABLE) : 0);
    if (!(wish.pinned && mai_long_pin_fits(wish.bytes)))
        placement.resident_bytes = cold || placement.sparse ? 0 : mai_min(wish.bytes, room);
    return placement;
}
