#include "cache/core/budget.h"

#include "cache/balance.h"
#include "cache/core/eviction.h"
#include "cache/core/paging.h"
#include "cache/core/state.h"
#include "os/memory.h"
#include "os/settings.h"
#include "os/sys.h"
#include "store/packed.h"

/* Measuring takes at most one part in this many of the time. */
#define MEASURE_DUTY 100
/* The share grows by at most this many lines for each measurement that sees faults... */
#define SHARE_GROWTH_LINES 4
/* ...and gives one back for this many loads. */
#define LOADS_PER_RETURNED_LINE 32
/* The faults with which the predictor starts are no sign that the windows are needed. */
#define PREDICTED_PER_RETURNED_LINE 4
#define MAX_LOOKAHEAD_LINES 32
/* The compressed tier leaves a quarter of the budget to frames and windows, and at least so much.
 */
#define LEAST_UNPACKED_LINES 6
/* Up to this part of the limit may be counted twice, as touched and as yet to be touched. */
#define RECOUNT_FRACTION 512
#define MAX_RECOUNTS 4

mai_budget_state mai_budget = {.most_windows = SIZE_MAX, .most = SIZE_MAX, .grant = SIZE_MAX};

static uint64_t next_measurement;
/* How much may be allocated outside regions before it is worth looking at the process's size... */
static _Atomic int64_t credit;
/* ...and how much of it, outside frames, the last measurement allows for. */
static _Atomic size_t unmanaged_bound;
static size_t safe_total; /* what `total` would be if every private mapping were touched */
static size_t claimed;    /* the footprint that our peers know of */
static uint64_t faults_seen, confirmed_seen;
static size_t mapped_before_tiering;
static size_t deficit;        /* by which `total` would be below 0 */
static size_t packed_counted; /* the size of the compressed tier that `total` allows for */

static size_t least_share(size_t total)
{
    return mai_max(2 * mai_line_size(), total / 64);
}

size_t mai_budget_window_share(void)
{
    size_t least = least_share(mai_budget.total);
    /* Streams that found no other frames to look ahead with would take those that are kept. */
    size_t kept = mai_budget.kept + mai_budget.favoured;
    kept += kept > 0 ? mai_budget_lookahead() : 0;
    size_t promised =
        mai_budget.reserved + mai_budget.led + kept + mai_budget.anchored + mai_budget.stashed;
    size_t most = mai_less(mai_budget.total, promised + mai_budget.total / 16);
    return mai_min(least + mai_max(mai_budget.share, mai_budget.banded), mai_max(least, most));
}

size_t mai_budget_capacity(void)
{
    size_t capacity =
        mai_min(mai_less(mai_budget.total, mai_budget_window_share()), mai_budget.most);
    return mai_max(capacity, mai_budget.anchored);
}

size_t mai_budget_demand(void)
{
    size_t bytes = mai_budget.footprint + mai_budget.stashed;
    return bytes > 0 ? bytes + least_share(bytes) + mai_line_size() : 0;
}

size_t mai_budget_target(void)
{
    return mai_settings.reclaim == MAI_RECLAIM_NONE ? MAI_UNLIMITED : mai_settings.target_rss;
}

size_t mai_budget_low_mark(void)
{
    size_t low = mai_settings.resident_low_limit;
    return mai_paging_by_uffd() && low != MAI_AUTO ? low : MAI_UNLIMITED;
}

bool mai_budget_is_soft(void)
{
    const mai_limit *limit = mai_memory_limit();
    return mai_budget.by_target || (limit->soft && limit->bytes != MAI_UNLIMITED);
}

/* What the process has mapped outside frames, touched or not. */
static size_t unmanaged(mai_usage usage)
{
    return mai_less(usage.writable, __atomic_load_n(&mai_budget.charged, __ATOMIC_RELAXED));
}

/* A frame takes no memory until the program touches it. Leaves are in the window share. */
static size_t touched_frames(bool recount)
{
    return mai_less(mai_budget.charged, mai_untouched_bytes(recount)) + mai_budget.leaves;
}

size_t mai_budget_touched(void)
{
    return touched_frames(false);
}

/*
 * Counts the touched part of the frames, and brings `usage` up to date. A page that the program
 * touches between the two looks like unmanaged memory, and one huge page is enough to cost a line
 * its frame. So the count is repeated if the process has grown meanwhile.
 */
static size_t recount_frames(mai_usage *usage, size_t tolerance)
{
    size_t touched;
    size_t before;
    unsigned attempts = 0;
    do {
        before = usage->anonymous;
        touched = touched_frames(true);
        *usage = mai_memory_usage();
    } while (mai_less(usage->anonymous, before) > tolerance && ++attempts < MAX_RECOUNTS);
    return touched;
}

/* The memory that is in use outside frames. What is touched meanwhile counts twice, not never. */
static size_t measure_fixed(mai_usage *usage)
{
    static size_t counted; /* what it was at the last recount */
    *usage = mai_memory_usage();
    size_t fixed = mai_less(usage->anonymous, touched_frames(false));
    counted = mai_min(counted, fixed);
    /* A recount looks at every line that is not full, and finds no more than this has grown by. */
    size_t tolerance = mai_min(mai_memory_limit()->bytes, mai_budget_target()) / RECOUNT_FRACTION;
    if (fixed - counted > tolerance || mai_lazy_bytes > 0) {
        size_t touched = recount_frames(usage, tolerance);
        /* The kernel may have taken lazy memory that is still being subtracted. */
        if (mai_lazy_bytes > 0)
            usage->anonymous = mai_max(usage->anonymous, touched);
        counted = fixed = mai_less(usage->anonymous, touched);
    }
    return fixed;
}

size_t mai_budget_unmanaged_in_use(void)
{
    mai_usage usage;
    return measure_fixed(&usage);
}

/* A grant that has met our demand says nothing against more, which the next plea will ask for. */
static size_t room_in(mai_room offer, size_t fixed)
{
    if (!mai_cache.tiering || mai_budget.grant == SIZE_MAX)
        return offer.fair;
    size_t granted = fixed + mai_budget.grant;
    granted = mai_min(offer.left, granted + mai_memory_margin(granted));
    return mai_budget.satisfied ? mai_max(granted, offer.fair) : granted;
}

/* Soft memory that is being filled is not lazy yet, and so is among what is `fixed`. */
static size_t filling_bytes(void)
{
    return mai_less(mai_soft.held, mai_lazy_bytes);
}

static size_t idle_in(mai_room offer, size_t fixed, mai_usage usage)
{
    size_t left = offer.left == MAI_UNLIMITED ? mai_memory_spare() + usage.anonymous : offer.left;
    left = mai_min(left, mai_budget_target());
    size_t needed = fixed + mai_min(mai_budget.total, mai_budget_demand());
    return mai_less(left + filling_bytes(), needed + mai_memory_margin(left));
}

/* Sets the total from the room that there is. Returns whether that takes more than before. */
static bool take(mai_room offer, size_t frames, size_t fixed, mai_usage usage)
{
    size_t room = room_in(offer, fixed);
    mai_budget.by_target = mai_budget_target() < room;
    room = mai_min(room, mai_budget_target());
    room = mai_less(room, mai_memory_margin(room));
    safe_total = mai_less(room, unmanaged(usage));
    size_t taken = fixed + mai_less(mai_budget.lent, filling_bytes());
    size_t total = mai_less(room, taken);
    deficit = mai_less(taken, room);
    size_t most = mai_paging_by_uffd() ? mai_settings.resident_limit : MAI_AUTO;
    if (most != MAI_AUTO && most < total)
        total = mai_min(total, most + least_share(most));
    /* Following every small rise would only free and fault in frames by turns. */
    if (total < mai_budget.total || total - mai_budget.total > mai_line_size())
        mai_budget.total = total;
    mai_budget.idle = mai_soft.open ? idle_in(offer, fixed, usage) : 0;
    return mai_memory_take(mai_max(fixed + mai_min(frames, mai_budget.total), usage.anonymous));
}

static void measure(size_t footprint)
{
    uint64_t start = mai_now();
    size_t limit = mai_memory_limit()->bytes;
    mai_usage usage;
    packed_counted = mai_packed().bytes;
    size_t fixed = measure_fixed(&usage);

    /* A little more than is needed, so that the next few regions can do without asking. */
    claimed = footprint + mai_min(footprint / 8, limit / 128);
    size_t frames = claimed + least_share(claimed);
    size_t wants = fixed + frames + mai_memory_margin(fixed + frames);
    claimed = claimed >= limit ? SIZE_MAX : claimed;
    mai_room room = mai_memory_room(usage.anonymous, wants);
    /* A peer that asked after we looked, and looked before we took, is counting on its share. */
    if (take(room, frames, fixed, usage)) {
        mai_room again = mai_memory_room(usage.anonymous, wants);
        room = (mai_room){mai_min(room.left, again.left), mai_min(room.fair, again.fair)};
        take(room, frames, fixed, usage);
    }

    size_t growth = mai_memory_margin(mai_min(room.fair, mai_budget_target())) / 4;
    growth += mai_less(mai_less(safe_total, mai_budget_window_share()), footprint) / 2;
    credit = (int64_t)mai_min(growth, INT64_MAX);
    unmanaged_bound = unmanaged(usage) + growth;

    mai_budget.measurements++;
    uint64_t end = mai_now();
    next_measurement = end + mai_min((end - start) * MEASURE_DUTY, MAI_SECOND);
}

static bool due(void)
{
    return mai_now() >= next_measurement;
}

bool mai_budget_note_unmanaged(size_t bytes)
{
    credit -= (int64_t)mai_min(bytes, INT32_MAX);
    if (credit >= 0)
        return false;
    /* Most programs free about as much as they allocate. */
    size_t left = mai_less(unmanaged_bound, unmanaged(mai_memory_usage()));
    credit = (int64_t)mai_min(left, INT64_MAX);
    return left == 0;
}

void mai_budget_measure(void)
{
    measure(mai_budget.footprint);
}

/* Frames have taken room that the last measurement left to unmanaged memory. */
static void withdraw(size_t bytes)
{
    credit -= (int64_t)bytes;
    unmanaged_bound = mai_less(unmanaged_bound, bytes);
}

mai_outlook mai_budget_outlook(size_t bytes)
{
    size_t wanted = mai_budget.footprint + bytes;
    if (wanted > claimed || due())
        measure(wanted);
    else if (wanted <= mai_budget_capacity())
        withdraw(bytes);
    if (wanted > mai_budget_capacity())
        return MAI_OUTLOOK_SHORT;
    /* With most of the room gone, a newcomer's fair share could be some of ours. */
    size_t limit = mai_memory_limit()->hard_bytes;
    bool crowded = !mai_memory_limit()->soft && !mai_budget.by_target &&
                   mai_less(mai_budget.total, wanted) < mai_min(limit / 2, 4 * wanted);
    bool unsafe = wanted > mai_less(safe_total, mai_budget_window_share());
    return crowded || unsafe ? MAI_OUTLOOK_WATCH : MAI_OUTLOOK_FITS;
}

void mai_budget_unclaim(void)
{
    if (mai_less(claimed, mai_budget.footprint) > mai_memory_limit()->bytes / 32)
        mai_budget_measure();
}

bool mai_budget_can_touch(size_t bytes)
{
    return mai_memory_spare() >= bytes + mai_memory_margin(mai_memory_limit()->hard_bytes);
}

void mai_budget_restart(void)
{
    faults_seen = mai_window_faults();
    if (mapped_before_tiering == 0)
        mapped_before_tiering = mai_memory_usage().mapped;
    mai_memory_inherit(0);
    next_measurement = claimed = 0;
}

bool mai_budget_update(size_t loads)
{
    uint64_t faults = mai_window_faults();
    size_t growth = mai_min(faults - faults_seen, SHARE_GROWTH_LINES) * mai_line_size();
    size_t decay = loads * mai_line_size() / LOADS_PER_RETURNED_LINE;
    decay += mai_less(mai_cache.traffic.confirmed, confirmed_seen) / PREDICTED_PER_RETURNED_LINE;
    confirmed_seen = mai_cache.traffic.confirmed;
    mai_budget.faults += faults - faults_seen;
    faults_seen = faults;
    /* The windows need no more than the lines that are cold. */
    size_t most = mai_min(mai_budget.total, mai_less(mai_budget.footprint, mai_budget.charged));
    /* Leaves may run out of mappings first. */
    if (mai_cache.windowless)
        most = mai_min(most, mai_budget.leaves + mai_budget.leaves / 2);
    mai_budget.share = mai_min(mai_less(mai_budget.share + growth, decay), most);
    mai_budget.share =
        mai_clamp(mai_budget.share, mai_budget.least_windows, mai_budget.most_windows);

    if (due())
        measure(mai_budget.footprint);
    bool overgrown =
        mai_budget_is_soft() &&
        mai_less(mai_memory_usage().mapped, mapped_before_tiering) + mai_budget.unmapped >
            mai_budget_window_share();
    mai_budget.unmapped = overgrown ? 0 : mai_budget.unmapped;
    return overgrown;
}

void mai_budget_prefer_frames(size_t bytes)
{
    size_t needed = bytes + mai_budget.reserved + mai_budget.anchored + mai_budget.stashed;
    size_t most = mai_less(mai_budget.total, needed + least_share(mai_budget.total));
    mai_budget.share = mai_min(mai_budget.share, most);
}

void mai_budget_shrink_windows(size_t bytes)
{
    size_t in_effect = mai_less(mai_budget_window_share(), least_share(mai_budget.total));
    mai_budget.share = mai_less(mai_min(mai_budget.share, in_effect), bytes);
}

size_t mai_budget_divisible(void)
{
    return mai_less(mai_budget.total, mai_budget.anchored + mai_budget.stashed);
}

size_t mai_budget_reservable(void)
{
    return mai_less(mai_budget_divisible() / 4 * 3, mai_budget.reserved);
}

bool mai_budget_reserve(size_t bytes)
{
    if (bytes > mai_budget_reservable())
        return false;
    mai_budget.reserved += bytes;
    return true;
}

size_t mai_budget_lookahead(void)
{
    return mai_min(mai_budget.total / 8, MAX_LOOKAHEAD_LINES * mai_line_size());
}

size_t mai_budget_for_packing(void)
{
    size_t whole = mai_less(mai_budget.total + packed_counted, deficit);
    size_t unpacked = mai_max(whole / 4, LEAST_UNPACKED_LINES * mai_line_size());
    unpacked = mai_max(unpacked, mai_budget.reserved / 2 * 3 + mai_budget.banded);
    return mai_less(whole, unpacked + mai_budget.anchored + mai_budget.stashed + mai_budget.kept);
}

void mai_budget_follow_packing(void)
{
    size_t packed = mai_packed().bytes;
    if (packed == packed_counted)
        return;
    size_t room = mai_budget.total + packed_counted;
    mai_budget.total = mai_less(room, packed + deficit);
    deficit = mai_less(packed + deficit, room);
    packed_counted = packed;
}
