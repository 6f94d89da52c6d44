#include "cache/budget.h"

#include "cache/policy.h"
#include "os/memory.h"
#include "os/sys.h"

/* Measuring takes at most one part in this many of the time. */
#define MEASURE_DUTY 100
/* The share grows by at most this many lines for each measurement that sees faults... */
#define SHARE_GROWTH_LINES 4
/* ...and gives one back for this many loads. */
#define LOADS_PER_RETURNED_LINE 32
#define MAX_LOOKAHEAD_LINES 32

mai_budget_state mai_budget;

static uint64_t next_measurement;
/* How much may be allocated outside regions before it is worth looking at the process's size... */
static _Atomic int64_t credit;
/* ...and how much of it, outside frames, the last measurement allows for. */
static _Atomic size_t unmanaged_bound;
static size_t safe_total; /* what `total` would be if every private mapping were touched */
static uint64_t faults_seen;
static size_t mapped_before_tiering;

/* For page tables and other kernel memory, and for growth between measurements. */
static size_t margin(size_t room)
{
    return 2 * MAI_MIB + room / 64;
}

static size_t window_share(void)
{
    size_t least = mai_max(2 * mai_line_size(), mai_budget.total / 64);
    size_t most = mai_less(mai_budget.total, mai_budget.reserved + mai_budget.total / 8);
    return mai_min(least + mai_budget.share, mai_max(least, most));
}

size_t mai_budget_capacity(void)
{
    return mai_less(mai_budget.total, window_share());
}

/* What the process has mapped outside frames, touched or not. */
static size_t unmanaged(mai_usage usage)
{
    return mai_less(usage.writable, __atomic_load_n(&mai_budget.charged, __ATOMIC_RELAXED));
}

/* Finding which lines are untouched is the costly part, so it is left out while all is well. */
static void measure(size_t wanted)
{
    uint64_t start = mai_now();
    mai_usage usage = mai_memory_usage();
    size_t room = mai_memory_room(usage.anonymous);
    size_t growth = margin(room) / 4;
    room = mai_less(room, margin(room));
    safe_total = mai_less(room, unmanaged(usage));

    size_t total = safe_total;
    if (mai_less(safe_total, window_share()) < wanted) {
        size_t touched = mai_less(mai_budget.charged, mai_policy_untouched_bytes());
        total = mai_less(room, mai_less(usage.anonymous, touched));
    }
    /* Following every small rise would only free and fault in frames by turns. */
    if (total < mai_budget.total || total - mai_budget.total > mai_line_size())
        mai_budget.total = total;

    growth += mai_less(mai_less(safe_total, window_share()), wanted) / 2;
    credit = (int64_t)mai_min(growth, INT64_MAX);
    unmanaged_bound = unmanaged(usage) + growth;

    uint64_t end = mai_now();
    next_measurement = end + mai_min((end - start) * MEASURE_DUTY, MAI_SECOND);
}

static bool due(void)
{
    return mai_now() >= next_measurement;
}

bool mai_budget_overtaken(size_t bytes)
{
    if ((credit -= (int64_t)mai_min(bytes, INT32_MAX)) >= 0)
        return false;
    /* Most programs free about as much as they allocate. */
    size_t left = mai_less(unmanaged_bound, unmanaged(mai_memory_usage()));
    credit = (int64_t)mai_min(left, INT64_MAX);
    return left == 0;
}

void mai_budget_measure(void)
{
    measure(mai_budget.charged);
}

/* Frames have taken room that the last measurement left to unmanaged memory. */
static void withdraw(size_t bytes)
{
    credit -= (int64_t)bytes;
    unmanaged_bound = mai_less(unmanaged_bound, bytes);
}

mai_outlook mai_budget_outlook(size_t bytes)
{
    size_t wanted = mai_budget.charged + bytes;
    if (wanted > mai_budget_capacity() || due())
        measure(wanted);
    else if (bytes > 0)
        withdraw(bytes);
    if (wanted > mai_budget_capacity())
        return wanted > 0 ? MAI_OUTLOOK_SHORT : MAI_OUTLOOK_FITS;
    return wanted > mai_less(safe_total, window_share()) ? MAI_OUTLOOK_WATCH : MAI_OUTLOOK_FITS;
}

void mai_budget_start_sharing(void)
{
    faults_seen = mai_major_faults();
    mapped_before_tiering = mai_memory_usage().mapped;
}

bool mai_budget_update(size_t loads)
{
    uint64_t faults = mai_major_faults();
    size_t growth = mai_min(faults - faults_seen, SHARE_GROWTH_LINES) * mai_line_size();
    size_t decay = loads * mai_line_size() / LOADS_PER_RETURNED_LINE;
    mai_budget.faults += faults - faults_seen;
    faults_seen = faults;
    mai_budget.share = mai_min(mai_less(mai_budget.share + growth, decay), mai_budget.total);

    bool soft = mai_memory_limit()->soft;
    if (due())
        measure(SIZE_MAX);
    return soft && mai_less(mai_memory_usage().mapped, mapped_before_tiering) > window_share();
}

bool mai_budget_reserve(size_t bytes)
{
    if (bytes > mai_less(mai_budget.total / 4 * 3, mai_budget.reserved))
        return false;
    mai_budget.reserved += bytes;
    return true;
}

size_t mai_budget_lookahead(void)
{
    return mai_min(mai_budget.total / 8, MAX_LOOKAHEAD_LINES * mai_line_size());
}
