/*
 * The total is found by measuring, since most of what takes memory is not ours to count:
 *
 * 1. The process's anonymous memory, less the touched part of the frames, is what is `fixed`. Once
 *    there are windows, so are its page tables, of which sparse accesses need many, and the small
 *    allocations that it is about to touch.
 * 2. os/memory says how much room the limit leaves beside other processes, and what a fair share of
 *    it is. A grant from the coordinator takes the place of that share.
 * 3. The total is that room, less a margin, what is fixed, and what is lent to soft memory.
 *
 * A measurement reads files in /proc, so it is made only when it is due, or when the program has
 * allocated more than the last one allowed for.
 */
#include "cache/core/budget.h"

#include "cache/core/eviction.h"
#include "cache/core/paging.h"
#include "cache/core/soft_account.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "os/memory.h"
#include "os/settings.h"
#include "os/sys.h"
#include "store/compressed.h"

/* Measuring takes at most one part in this many of the time. */
#define MEASURE_DUTY 100
/* The window share grows by at most this many lines for each measurement that sees faults... */
#define SHARE_GROWTH_LINES 4
/* ...and gives one back for this many loads. */
#define LOADS_PER_RETURNED_LINE 32
/* The faults with which the predictor starts are no sign that the windows are needed. */
#define PREDICTED_PER_RETURNED_LINE 4
/* Enough to keep a fast device busy. */
#define MAX_LOOKAHEAD_LINES 32
/* However small the budget is, the compressed tier leaves so much to frames and windows. */
#define LEAST_UNCOMPRESSED_LINES 6
/* Up to this part of the limit may be counted twice, as touched and as yet to be touched. */
#define RECOUNT_FRACTION 512
#define MAX_RECOUNTS 4

/* Untouched allocations count for so long, and for at most one part in so many of the limit. */
#define PROMISE_TIME MAI_SECOND
#define MOST_PROMISED_FRACTION 8

static mai_budget_state budget = {.grant = MAI_NO_GRANT};
const mai_budget_state *const mai_budget = &budget;

static struct {
    size_t share;       /* beyond the minimum */
    size_t least, most; /* the bounds that random sections put on that */
    size_t unmapped;    /* since they were last trimmed, and so still in the page cache */
    size_t mapped_before_tiering;
    uint64_t faults_seen, confirmed_seen;
} windows = {.most = SIZE_MAX};

static size_t most_frames = SIZE_MAX; /* that there are mappings for */
static bool grant_is_complete;

static uint64_t next_measurement;
/* How much may be allocated outside regions before it is worth looking at the process's size... */
static _Atomic int64_t credit;
/* ...and how much of it, outside frames, the last measurement allows for. */
static _Atomic size_t unmanaged_bound;
static _Atomic size_t allocated;  /* outside regions, since the last measurement */
static size_t safe_total;         /* what `total` would be if every private mapping were touched */
static size_t reported;           /* the footprint that our peers know of */
static size_t deficit;            /* by which `total` would be below 0 */
static size_t compressed_counted; /* the size of the compressed tier that `total` allows for */

static size_t least_windows(size_t total)
{
    return mai_max(2 * mai_line_size(), mai_share_of(MAI_SHARE_LEAST_WINDOWS, total));
}

void mai_charge(mai_budget_account account, size_t bytes)
{
    mai_assert_locked();
    budget.charged[account] += bytes;
}

void mai_uncharge(mai_budget_account account, size_t bytes)
{
    mai_assert_locked();
    assert(budget.charged[account] >= bytes);
    budget.charged[account] -= bytes;
}

size_t mai_budget_window_share(void)
{
    mai_assert_locked();
    size_t least = least_windows(budget.total);
    /* Streams that found no other frames to look ahead with would take the protected ones. */
    size_t kept = mai_charged(MAI_FOR_ADMITTED) + mai_charged(MAI_FOR_HINTED_HOT);
    kept += kept > 0 ? mai_budget_lookahead() : 0;
    size_t promised = mai_charged(MAI_FOR_STREAMS) + mai_charged(MAI_FOR_READAHEAD) + kept +
                      mai_charged(MAI_FOR_LONG_PINS) + mai_charged(MAI_FOR_BATCHES);
    size_t most = mai_less(budget.total, promised + mai_budget_share(MAI_SHARE_LEAST_FREE_FRAMES));
    return mai_min(least + mai_max(windows.share, mai_charged(MAI_FOR_COLUMNS)),
                   mai_max(least, most));
}

size_t mai_budget_capacity(void)
{
    mai_assert_locked();
    size_t capacity = mai_min(mai_less(budget.total, mai_budget_window_share()), most_frames);
    return mai_max(capacity, mai_charged(MAI_FOR_LONG_PINS));
}

size_t mai_budget_demand(void)
{
    mai_assert_locked();
    size_t bytes = mai_charged(MAI_FOR_REGIONS) + mai_charged(MAI_FOR_BATCHES);
    return bytes > 0 ? bytes + least_windows(bytes) + mai_line_size() : 0;
}

size_t mai_budget_in_use(void)
{
    mai_assert_locked();
    return mai_min(budget.total, mai_budget_demand());
}

size_t mai_budget_target(void)
{
    return mai_settings.reclaim == MAI_RECLAIM_NONE ? MAI_UNLIMITED : mai_settings.target_rss;
}

size_t mai_budget_low_mark(void)
{
    mai_assert_locked();
    size_t low = mai_settings.resident_low_limit;
    return mai_paging_by_uffd() && low != MAI_AUTO ? low : MAI_UNLIMITED;
}

bool mai_budget_is_soft(void)
{
    mai_assert_locked();
    const mai_limit *limit = mai_memory_limit();
    return budget.by_target || (limit->soft && limit->bytes != MAI_UNLIMITED);
}

/* What the process has mapped outside frames, touched or not. */
static size_t unmanaged(mai_usage usage)
{
    return mai_less(usage.writable, mai_charged(MAI_FOR_FRAMES));
}

/* A frame takes no memory until the program touches it. Remote pages count with them. */
static size_t touched_frames(bool recount)
{
    return mai_less(mai_charged(MAI_FOR_FRAMES), mai_untouched_bytes(recount)) +
           mai_charged(MAI_FOR_REMOTE_PAGES);
}

size_t mai_budget_touched(void)
{
    mai_assert_locked();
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
    mai_assert_locked();
    mai_usage usage;
    return measure_fixed(&usage);
}

/* A grant that has met our demand says nothing against more, which the next request will ask for.
 */
static size_t room_in(mai_room offer, size_t fixed)
{
    if (!mai_cache.tiering || budget.grant == MAI_NO_GRANT)
        return offer.fair;
    size_t granted = fixed + budget.grant;
    granted = mai_min(offer.left, granted + mai_memory_margin(granted));
    return grant_is_complete ? mai_max(granted, offer.fair) : granted;
}

static size_t idle_in(mai_room offer, size_t fixed, mai_usage usage)
{
    size_t left = offer.left == MAI_UNLIMITED ? mai_memory_spare() + usage.anonymous : offer.left;
    left = mai_min(left, mai_budget_target());
    size_t needed = fixed + mai_budget_in_use();
    return mai_less(left + mai_soft_filling_bytes(), needed + mai_memory_margin(left));
}

/* Sets the total from the room that there is. Returns whether that takes more than before. */
static bool take(mai_room offer, size_t frames, size_t fixed, mai_usage usage)
{
    size_t room = room_in(offer, fixed);
    budget.by_target = mai_budget_target() < room;
    room = mai_min(room, mai_budget_target());
    room = mai_less(room, mai_memory_margin(room));
    safe_total = mai_less(room, unmanaged(usage));
    size_t taken = fixed + mai_less(budget.lent, mai_soft_filling_bytes());
    size_t total = mai_less(room, taken);
    deficit = mai_less(taken, room);
    size_t most = mai_paging_by_uffd() ? mai_settings.resident_limit : MAI_AUTO;
    if (most != MAI_AUTO && most < total)
        total = mai_min(total, most + least_windows(most));
    /* Following every small rise would only free and fault in frames by turns. */
    if (total < budget.total || total - budget.total > mai_line_size())
        budget.total = total;
    budget.idle = mai_soft.open ? idle_in(offer, fixed, usage) : 0;
    return mai_memory_take(mai_max(fixed + mai_min(frames, budget.total), usage.anonymous));
}

/*
 * What has lately been allocated outside regions and is still untouched. The program may fill that
 * faster than lines can be evicted, so it counts as in use for a while.
 */
static size_t promised_bytes(size_t mapped, size_t touched)
{
    static size_t promised, mapped_before, touched_before;
    static uint64_t promised_at;
    size_t more = mai_min(atomic_exchange(&allocated, 0), mai_less(mapped, mapped_before));
    size_t kept = mai_now() - promised_at < PROMISE_TIME ? promised : 0;
    promised_at = more > 0 ? mai_now() : promised_at;
    promised =
        mai_less(kept + more, mai_less(touched, touched_before) + mai_less(mapped_before, mapped));
    promised = mai_min(promised, mai_memory_limit()->bytes / MOST_PROMISED_FRACTION);
    mapped_before = mapped;
    touched_before = touched;
    return promised;
}

static void measure(size_t footprint)
{
    uint64_t start = mai_now();
    size_t limit = mai_memory_limit()->bytes;
    mai_usage usage;
    compressed_counted = mai_compressed_get_usage().bytes;
    size_t fixed = measure_fixed(&usage);
    size_t promised = promised_bytes(unmanaged(usage), fixed);
    if (mai_cache.tiering)
        fixed += promised + mai_memory_page_tables();

    /* A little more than is needed, so that the next few regions can do without asking. */
    reported = footprint + mai_min(footprint / 8, limit / 128);
    size_t frames = reported + least_windows(reported);
    size_t wants = fixed + frames + mai_memory_margin(fixed + frames);
    reported = reported >= limit ? SIZE_MAX : reported;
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

    budget.measurements++;
    uint64_t end = mai_now();
    next_measurement = end + mai_min((end - start) * MEASURE_DUTY, MAI_SECOND);
}

static bool due(void)
{
    return mai_now() >= next_measurement;
}

bool mai_budget_note_unmanaged(size_t bytes)
{
    allocated += bytes;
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
    mai_assert_locked();
    measure(mai_charged(MAI_FOR_REGIONS));
}

/* Frames have taken room that the last measurement left to unmanaged memory. */
static void withdraw(size_t bytes)
{
    credit -= (int64_t)bytes;
    unmanaged_bound = mai_less(unmanaged_bound, bytes);
}

mai_outlook mai_budget_outlook(size_t bytes)
{
    mai_assert_locked();
    size_t wanted = mai_charged(MAI_FOR_REGIONS) + bytes;
    if (wanted > reported || due())
        measure(wanted);
    else if (wanted <= mai_budget_capacity())
        withdraw(bytes);
    if (wanted > mai_budget_capacity())
        return MAI_OUTLOOK_SHORT;
    /* With most of the room gone, a newcomer's fair share could be some of ours. */
    size_t limit = mai_memory_limit()->hard_bytes;
    bool crowded = !mai_memory_limit()->soft && !budget.by_target &&
                   mai_less(budget.total, wanted) < mai_min(limit / 2, 4 * wanted);
    bool unsafe = wanted > mai_less(safe_total, mai_budget_window_share());
    return crowded || unsafe ? MAI_OUTLOOK_WATCH : MAI_OUTLOOK_FITS;
}

void mai_budget_note_free(void)
{
    mai_assert_locked();
    if (mai_less(reported, mai_charged(MAI_FOR_REGIONS)) > mai_memory_limit()->bytes / 32)
        mai_budget_measure();
}

bool mai_budget_can_touch(size_t bytes)
{
    mai_assert_locked();
    return mai_memory_spare() >= bytes + mai_memory_margin(mai_memory_limit()->hard_bytes);
}

void mai_budget_restart(void)
{
    mai_assert_locked();
    windows.faults_seen = mai_window_faults();
    if (most_frames == SIZE_MAX)
        most_frames = mai_max_mappings() / 4 * mai_line_size();
    if (windows.mapped_before_tiering == 0)
        windows.mapped_before_tiering = mai_memory_usage().mapped;
    mai_memory_inherit(0);
    next_measurement = reported = 0;
}

static size_t mapped_in_windows(void)
{
    return mai_less(mai_memory_usage().mapped, windows.mapped_before_tiering);
}

bool mai_budget_update(size_t loads)
{
    mai_assert_locked();
    uint64_t faults = mai_window_faults();
    size_t growth = mai_min(faults - windows.faults_seen, SHARE_GROWTH_LINES) * mai_line_size();
    size_t decay = loads * mai_line_size() / LOADS_PER_RETURNED_LINE;
    decay += mai_less(mai_traffic.confirmed, windows.confirmed_seen) / PREDICTED_PER_RETURNED_LINE;
    windows.confirmed_seen = mai_traffic.confirmed;
    bool quiet = faults == windows.faults_seen;
    budget.faults += faults - windows.faults_seen;
    windows.faults_seen = faults;
    /* The windows need no more than the lines that are cold. */
    size_t most =
        mai_min(budget.total, mai_less(mai_charged(MAI_FOR_REGIONS), mai_charged(MAI_FOR_FRAMES)));
    /* Remote pages may run out of mappings first. */
    if (mai_cache.windowless)
        most = mai_min(most,
                       mai_charged(MAI_FOR_REMOTE_PAGES) + mai_charged(MAI_FOR_REMOTE_PAGES) / 2);
    /* A share that the windows are not using goes back to the loads at once. */
    if (quiet && loads > 0 && windows.share > 0 && !mai_cache.windowless)
        most = mai_min(most, mapped_in_windows());
    windows.share = mai_min(mai_less(windows.share + growth, decay), most);
    windows.share = mai_clamp(windows.share, windows.least, windows.most);

    if (due())
        measure(mai_charged(MAI_FOR_REGIONS));
    bool overgrown =
        mai_budget_is_soft() && mapped_in_windows() + windows.unmapped > mai_budget_window_share();
    windows.unmapped = overgrown ? 0 : windows.unmapped;
    return overgrown;
}

void mai_budget_set_lent(size_t bytes)
{
    mai_assert_locked();
    budget.lent = bytes;
}

void mai_budget_set_grant(size_t bytes, bool complete)
{
    mai_assert_locked();
    budget.grant = bytes;
    grant_is_complete = complete;
}

void mai_budget_bound_windows(size_t least, size_t most)
{
    mai_assert_locked();
    windows.least = least;
    windows.most = most;
}

void mai_budget_widen_windows(size_t bytes)
{
    mai_assert_locked();
    windows.share = mai_max(windows.share, bytes);
}

void mai_budget_note_unmapped(size_t bytes)
{
    mai_assert_locked();
    windows.unmapped += bytes;
}

void mai_budget_prefer_frames(size_t bytes)
{
    mai_assert_locked();
    size_t needed = bytes + mai_charged(MAI_FOR_STREAMS) + mai_charged(MAI_FOR_LONG_PINS) +
                    mai_charged(MAI_FOR_BATCHES);
    size_t most = mai_less(budget.total, needed + least_windows(budget.total));
    windows.share = mai_min(windows.share, most);
}

void mai_budget_shrink_windows(size_t bytes)
{
    mai_assert_locked();
    size_t in_effect = mai_less(mai_budget_window_share(), least_windows(budget.total));
    windows.share = mai_less(mai_min(windows.share, in_effect), bytes);
}

size_t mai_budget_divisible(void)
{
    mai_assert_locked();
    return mai_less(budget.total, mai_charged(MAI_FOR_LONG_PINS) + mai_charged(MAI_FOR_BATCHES));
}

size_t mai_budget_reservable(void)
{
    mai_assert_locked();
    return mai_less(mai_share_of(MAI_SHARE_STREAMS, mai_budget_divisible()),
                    mai_charged(MAI_FOR_STREAMS));
}

bool mai_budget_reserve(size_t bytes)
{
    mai_assert_locked();
    if (bytes > mai_budget_reservable())
        return false;
    mai_charge(MAI_FOR_STREAMS, bytes);
    return true;
}

size_t mai_budget_lookahead(void)
{
    mai_assert_locked();
    return mai_min(mai_budget_share(MAI_SHARE_LOOKAHEAD), MAX_LOOKAHEAD_LINES * mai_line_size());
}

size_t mai_budget_for_compression(void)
{
    mai_assert_locked();
    size_t whole = mai_less(budget.total + compressed_counted, deficit);
    size_t uncompressed = mai_max(mai_share_of(MAI_SHARE_UNCOMPRESSED, whole),
                                  LEAST_UNCOMPRESSED_LINES * mai_line_size());
    size_t streams = mai_share_of(MAI_SHARE_BUDGET_FOR_RESERVED, mai_charged(MAI_FOR_STREAMS));
    uncompressed = mai_max(uncompressed, streams + mai_charged(MAI_FOR_COLUMNS));
    return mai_less(whole, uncompressed + mai_charged(MAI_FOR_LONG_PINS) +
                               mai_charged(MAI_FOR_BATCHES) + mai_charged(MAI_FOR_ADMITTED));
}

void mai_budget_follow_compression(void)
{
    mai_assert_locked();
    size_t compressed = mai_compressed_get_usage().bytes;
    if (compressed == compressed_counted)
        return;
    size_t room = budget.total + compressed_counted;
    budget.total = mai_less(room, compressed + deficit);
    deficit = mai_less(compressed + deficit, room);
    compressed_counted = compressed;
}
