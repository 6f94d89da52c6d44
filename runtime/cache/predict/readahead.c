/*
 * A readahead window covers a range of positions in its pattern:
 *
 *              from         current                  to
 *     released [  trailing  |  ahead of the program  ) not yet held
 *
 * Extending it holds further lines, until `depth` of those ahead are ones that had to be fetched.
 * The install of a fetched line is deferred (see io/install.h), so the program faults when it gets
 * there. That touch moves `current` up to the line. The lines that were passed count as used, those
 * beyond the trailing distance are released, and the readahead window is extended again.
 *
 * Three things adapt:
 *
 * - The depth starts small and grows as the program advances. All the readahead windows that have
 *   lines left to fetch divide one limit equally.
 * - A region's trailing distance grows when the program comes back to a line that was released and
 *   evicted.
 * - Each kind of pattern has a count of the fetched lines that were used and wasted. The more are
 *   wasted, the more evidence the predictor asks for.
 *
 * A readahead window is closed once the program has not been seen in it for a while.
 */
#include "cache/predict/readahead.h"

#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/lock.h"
#include "cache/core/pool_quota.h"
#include "cache/core/stats.h"
#include "cache/core/wakeup.h"
#include "cache/io/hold.h"
#include "cache/io/install.h"
#include "cache/predict/history.h"
#include "os/settings.h"
#include "os/sys.h"
#include "pager/mapped.h"

#define MAX_READAHEADS 128
/* The most positions that one readahead window covers. */
#define MAX_HELD 128
/* The most lines that trail the program in a strided pattern, and how many do in a sequence. */
#define MAX_TRAILING 32
#define SEQUENCE_TRAILING 3
/* In a pool, readahead may have fetched one part in this many of the pool's capacity. */
#define POOL_FRACTION 8
/*
 * A readahead window may extend over this many lines for each that it may fetch, since some are
 * resident already.
 */
#define SPAN_PER_DEPTH 3
/*
 * How many lines that would have shown a touch the program may skip, and still be following the
 * pattern. A strided pattern allows none, but both kinds allow a few more that are windows.
 */
#define MAX_SKIPPED_IN_SEQUENCE 3
#define MAX_SKIPPED_WINDOWS 2
/* A touched line is looked for up to this many positions past the end of a readahead window. */
#define MAX_PAST_END 256
/* The scanner may report a touch this many lines late. */
#define LATE_IN_STRIDE 2
#define LATE_IN_SEQUENCE 8
/* Each time that the program has had to wait this often, the extra depth falls by one line. */
#define WAITS_TO_SHORTEN 16

/*
 * The program has left a readahead window if it has not been seen there while the use clock
 * advanced by IDLE_FETCH_LIMITS times the fetch limit, or for IDLE_TIME.
 */
#define IDLE_FETCH_LIMITS 4
#define IDLE_TIME (500 * MAI_MILLISECOND)

/* Each such fraction of the fetched lines that is wasted adds one touch to the evidence needed. */
#define WASTE_PER_PENALTY 0.2
/* The counts of used and wasted lines reflect about this many of the latest. */
#define ACCURACY_LINES 64
/* The count of wasted lines also falls by this many a second, even if nothing is fetched. */
#define WASTE_DECAY_PER_SECOND 4

/* What a readahead window has at one position. */
typedef struct entry {
    mai_line *held; /* or NULL */
    bool fetched;   /* the line was cold, and has not yet been counted as used or wasted */
} entry;

typedef struct readahead_window {
    mai_line_pattern pattern;
    size_t from, current, to; /* it covers [from, to); the program was last seen at `current` */
    entry entries[MAX_HELD];
    size_t fixed_depth;        /* 0 if the depth adapts */
    size_t most_lines;         /* a pool's own fetch limit, which applies if it is the lower */
    size_t extra_depth, waits; /* see adapt_depth */
    uint64_t seen_at;          /* when the program was last seen, on the use clock */
    uint64_t seen_ns;
    bool open;
} readahead_window;

/* What became of the lines that were lately fetched for one kind of pattern. */
typedef struct accuracy {
    double used, wasted;
} accuracy;

static readahead_window readaheads[MAX_READAHEADS];
static size_t readahead_count; /* none is open from this index on */
static accuracy accuracies[2]; /* of strided patterns, and of recorded sequences */

#define each_readahead(it)                                                                         \
    for (readahead_window * (it) = readaheads; (it) < readaheads + readahead_count; (it)++)        \
        if ((it)->open)

static entry *entry_at(readahead_window *it, size_t position)
{
    return &it->entries[position % MAX_HELD];
}

/* How many lines all readahead windows together may have fetched ahead of the program. */
static size_t fetch_limit(void)
{
    return mai_clamp(mai_budget_share(MAI_SHARE_READAHEAD_FETCHED) >> mai_line_shift, 2,
                     2 * MAI_MOST_DEPTH);
}

/* Counts a fetched line as used or as wasted, unless it has been counted already. */
static void count_outcome(const readahead_window *it, entry *item, bool used)
{
    if (!item->held || !item->fetched)
        return;
    accuracy *kind = &accuracies[!it->pattern.region];
    double retained = 1 - 1.0 / ACCURACY_LINES;
    *kind = (accuracy){kind->used * retained + used, kind->wasted * retained + !used};
    *(used ? &mai_traffic.confirmed : &mai_traffic.unconfirmed) += mai_line_bytes(item->held);
    item->fetched = false;
}

unsigned mai_readahead_penalty(bool of_sequences)
{
    mai_assert_locked();
    const accuracy *kind = &accuracies[of_sequences];
    return (unsigned)(kind->wasted / (kind->used + kind->wasted + 2) / WASTE_PER_PENALTY);
}

static void release_entry(entry *item)
{
    mai_line *line = item->held;
    if (line && item->fetched && mai_line_state_of(line) == MAI_LINE_WANTED)
        mai_traffic.predicted -= mai_min(mai_line_bytes(line), mai_traffic.predicted);
    if (line) {
        line->history.readahead_holds--;
        mai_uncharge(MAI_FOR_READAHEAD, mai_line_bytes(line));
        mai_release(line);
    }
    *item = (entry){0};
}

/* Records in the region how far a strided pattern got and, unless it was short, its step. */
static void remember_run(const readahead_window *it, bool complete)
{
    if (!it->pattern.region)
        return;
    uint32_t *run = &it->pattern.region->history.run;
    size_t length = complete ? it->to : it->current;
    if (length > *run / 2)
        it->pattern.region->history.step = (int32_t)it->pattern.step;
    *run = (uint32_t)mai_clamp((*run + length) / 2, 1, UINT32_MAX);
}

/*
 * Closes a readahead window. If the program has `abandoned` it, the lines that it has fetched count
 * as wasted. But if it has advanced and reaches the end of its pattern, they count as used, since
 * the program may have used them unseen.
 */
static void close_readahead(readahead_window *it, bool abandoned)
{
    bool complete = !mai_pattern_reaches(&it->pattern, it->to);
    if (abandoned)
        remember_run(it, complete);
    for (; it->from < it->to; it->from++) {
        entry *item = entry_at(it, it->from);
        if (abandoned && item->held && mai_line_state_of(item->held) != MAI_LINE_WANTED)
            count_outcome(it, item, complete && it->current > 0);
        release_entry(item);
    }
    it->open = false;
    while (readahead_count > 0 && !readaheads[readahead_count - 1].open)
        readahead_count--;
}

/* Counts the readahead windows that have not reached the end of their pattern, but at least 1. */
static size_t count_running(void)
{
    size_t running = 0;
    each_readahead (it)
        running += mai_pattern_reaches(&it->pattern, it->to);
    return mai_max(running, 1);
}

/*
 * Returns how many lines to have fetched ahead. Half of a readahead window's portion of the fetch
 * limit is enough to keep the device busy. It gets even that only gradually, as the program
 * advances in it or as earlier patterns in the region have gone far.
 */
static size_t depth_of(const readahead_window *it)
{
    if (it->fixed_depth > 0)
        return it->fixed_depth;
    size_t portion =
        mai_clamp(mai_min(fetch_limit(), it->most_lines) / count_running(), 1, MAI_MOST_DEPTH);
    size_t run = it->pattern.region ? it->pattern.region->history.run : 0;
    size_t ramp = it->pattern.region ? 2 + mai_max(it->current, run) / 4 : 2 + it->current;
    return mai_min(mai_min(portion / 2 + 1 + it->extra_depth, portion), ramp);
}

/*
 * Whether a line is better left to its window. The kernel may have it in the page cache from
 * before, or may be reading it ahead of a fault on the previous line.
 */
static bool kernel_has(const readahead_window *it, mai_line *line)
{
    if (!mai_line_is_window(line))
        return false;
    const mai_line *last =
        it->to == it->current + 1 ? mai_pattern_at(&it->pattern, it->current) : NULL;
    char *middle = mai_line_address(line) + (mai_line_bytes(line) / 2 & -mai_page_bytes());
    return (last && last + 1 == line && mai_line_is_window(last) && mai_window_reads_ahead()) ||
           mai_resident_bytes(middle, mai_page_bytes()) > 0;
}

/* Fills the entry at `to`, and holds the line unless readahead should skip it. */
static void hold_next(readahead_window *it, mai_line *line)
{
    entry *item = entry_at(it, it->to);
    *item = (entry){0};
    if (!line || !mai_is_predictable(line) || line->history.readahead_holds == UINT8_MAX ||
        kernel_has(it, line))
        return;
    *item = (entry){line, mai_line_cold(line)};
    mai_traffic.unannounced += item->fetched;
    mai_traffic.predicted += item->fetched ? mai_line_bytes(line) : 0;
    line->history.readahead_holds++;
    mai_charge(MAI_FOR_READAHEAD, mai_line_bytes(line));
    mai_hold(line, mai_likely_use(line));
    line->history.defer_install = item->fetched;
}

/*
 * How many bytes all readahead windows together may hold. Streams come first, and the admitted
 * lines leave some room for both.
 */
static size_t most_held(void)
{
    size_t all = mai_budget_divisible();
    return mai_less(mai_min(mai_share_of(MAI_SHARE_READAHEAD_HELD, all),
                            mai_less(mai_share_of(MAI_SHARE_READAHEAD_AND_ADMITTED, all),
                                     mai_charged(MAI_FOR_ADMITTED))),
                    mai_charged(MAI_FOR_STREAMS));
}

static void extend(readahead_window *it)
{
    size_t depth = depth_of(it);
    size_t fetched = 0;
    for (size_t position = it->current + 1; position < it->to; position++)
        fetched += entry_at(it, position)->fetched;
    size_t span = it->fixed_depth > 0 ? depth : SPAN_PER_DEPTH * depth;
    size_t end = mai_min(it->current + 1 + span, it->from + MAX_HELD);
    size_t most = most_held();
    for (; fetched < depth && it->to < end &&
           mai_charged(MAI_FOR_READAHEAD) + mai_line_size() <= most &&
           mai_pattern_reaches(&it->pattern, it->to);
         it->to++) {
        hold_next(it, mai_pattern_at(&it->pattern, it->to));
        fetched += entry_at(it, it->to)->fetched;
    }
    it->seen_at = mai_use_clock();
    it->seen_ns = mai_now();
    mai_mover_wake();
}

void mai_readahead_open(mai_line_pattern pattern, size_t depth)
{
    mai_assert_locked();
    readahead_window *it = readaheads;
    for (readahead_window *other = readaheads; other < readaheads + MAX_READAHEADS && it->open;
         other++)
        it = !other->open || other->seen_at < it->seen_at ? other : it;
    if (it->open)
        close_readahead(it, true);
    readahead_count = mai_max(readahead_count, (size_t)(it - readaheads) + 1);
    const mai_line *first = mai_pattern_at(&pattern, 0);
    const mai_pool_quota *pool = first ? first->region->pool : NULL;
    *it = (readahead_window){
        .pattern = pattern,
        .to = 1,
        .fixed_depth = depth,
        .most_lines = pool ? pool->capacity / POOL_FRACTION : SIZE_MAX,
        .open = true,
    };
    extend(it);
}

static size_t trailing_distance(const readahead_window *it)
{
    return it->pattern.region ? 1 + it->pattern.region->history.trailing : SEQUENCE_TRAILING;
}

/* Whether the line would have shown a touch, because its install is deferred, and has not. */
static bool is_untouched(const entry *item)
{
    return item->held && item->held->history.defer_install;
}

/*
 * Returns the next position of a line in the pattern, or SIZE_MAX if the program cannot have got
 * there without showing more touches on the way.
 */
static size_t position_of(readahead_window *it, const mai_line *line)
{
    if (it->pattern.region && it->pattern.region != line->region)
        return SIZE_MAX;
    size_t most_skipped = it->pattern.region ? 0 : MAX_SKIPPED_IN_SEQUENCE;
    size_t skipped = 0;
    size_t windows = 0;
    for (size_t position = it->current;
         skipped <= most_skipped && windows <= MAX_SKIPPED_WINDOWS + most_skipped &&
         position < it->to + MAX_PAST_END && mai_pattern_reaches(&it->pattern, position);
         position++) {
        const mai_line *next = mai_pattern_at(&it->pattern, position);
        if (next == line)
            return position;
        if (position == it->current || !next)
            continue;
        if (position < it->to ? is_untouched(entry_at(it, position))
                              : mai_line_user_only(next) && mai_line_cold(next))
            skipped++;
        else
            windows += mai_line_is_window(next) && !next->history.mapped;
    }
    return SIZE_MAX;
}

static void confirm_use(const readahead_window *it, entry *item, mai_line *line)
{
    count_outcome(it, item, true);
    if (it->pattern.region)
        line->history.touched_at = (uint32_t)mai_use_clock();
    mai_log_touch(line);
}

/* Accounts for the program having reached a position, and releases what now trails too far. */
static void advance_to(readahead_window *it, size_t position)
{
    mai_line *line = mai_pattern_at(&it->pattern, position);
    if (position == it->to) {
        *entry_at(it, it->to++) = (entry){0};
        /* The line was never held. A brief hold tells core/eviction that it has been used. */
        if (line && mai_line_resident(line) && mai_is_predictable(line)) {
            mai_hold(line, MAI_USE_MAY_WRITE);
            mai_release(line);
        }
    }
    entry *item = entry_at(it, position);
    /* The program got here before the load began, and the kernel has read the line for it. */
    if (item->held && mai_line_state_of(item->held) == MAI_LINE_WANTED &&
        !mai_line_user_only(item->held))
        release_entry(item);
    /* A line that was skipped may yet be touched, and is then logged in its true place. */
    if (line && !is_untouched(item))
        confirm_use(it, item, line);
    for (; it->from + trailing_distance(it) < position; it->from++) {
        count_outcome(it, entry_at(it, it->from), false);
        release_entry(entry_at(it, it->from));
    }
}

/*
 * A program that gets past all the held lines without waiting for one is slower than the device,
 * and needs more lines at a time. One that keeps waiting needs fewer.
 */
static void adapt_depth(readahead_window *it, size_t position)
{
    if (position >= it->to)
        it->extra_depth = mai_min(2 * it->extra_depth + 1, MAI_MOST_DEPTH);
    else if (++it->waits % WAITS_TO_SHORTEN == 0)
        it->extra_depth = mai_less(it->extra_depth, 1);
}

bool mai_readahead_follow(mai_line *line)
{
    mai_assert_locked();
    mai_install_deferred(line);
    each_readahead (it) {
        size_t position = position_of(it, line);
        if (position == SIZE_MAX)
            continue;
        if (position > it->current)
            adapt_depth(it, position);
        while (it->current < position)
            advance_to(it, ++it->current);
        extend(it);
        return true;
    }
    return false;
}

bool mai_readahead_explains_lag(mai_line *line)
{
    mai_assert_locked();
    uint32_t since_evicted = (uint32_t)mai_use_clock() - line->history.watched_from;
    bool evicted_lately =
        line->history.watched_from != 0 && since_evicted <= IDLE_FETCH_LIMITS * fetch_limit();
    size_t most_in_stride = evicted_lately ? mai_min(MAX_TRAILING, fetch_limit()) : LATE_IN_STRIDE;
    each_readahead (it) {
        size_t most = !it->pattern.region                  ? LATE_IN_SEQUENCE
                      : it->pattern.region == line->region ? most_in_stride
                                                           : 0;
        for (size_t behind = 1; behind <= mai_min(it->current, most); behind++) {
            if (mai_pattern_at(&it->pattern, it->current - behind) != line)
                continue;
            entry *item = entry_at(it, it->current - behind);
            if (item->held == line && item->fetched)
                confirm_use(it, item, line);
            uint32_t *trailing = &line->region->history.trailing;
            if (it->pattern.region && evicted_lately)
                *trailing = (uint32_t)mai_max(*trailing, behind - 1);
            return true;
        }
    }
    return false;
}

static bool has_stride(const mai_region *region, bool proven)
{
    each_readahead (it) {
        if (it->pattern.region == region && (it->current > 0) == proven)
            return true;
    }
    return false;
}

bool mai_readahead_has_proven_stride(const mai_region *region)
{
    mai_assert_locked();
    return has_stride(region, true);
}

bool mai_readahead_has_unproven_stride(const mai_region *region)
{
    mai_assert_locked();
    return has_stride(region, false);
}

bool mai_readahead_review(void)
{
    mai_assert_locked();
    static uint64_t reviewed_ns;
    uint64_t now = mai_now();
    double decay = (double)(now - reviewed_ns) / (double)MAI_SECOND * WASTE_DECAY_PER_SECOND;
    reviewed_ns = now;
    for (accuracy *kind = accuracies; kind < accuracies + MAI_COUNT(accuracies); kind++)
        kind->wasted = kind->wasted > decay ? kind->wasted - decay : 0;

    bool crowded = mai_charged(MAI_FOR_READAHEAD) + mai_charged(MAI_FOR_STREAMS) >
                   mai_share_of(MAI_SHARE_READAHEAD_CROWDED, mai_budget_divisible());
    each_readahead (it) {
        size_t unseen = (it->to - it->current) * readahead_count;
        bool abandoned =
            mai_use_clock() - it->seen_at > IDLE_FETCH_LIMITS * fetch_limit() + unseen ||
            now - it->seen_ns > IDLE_TIME;
        if (abandoned || crowded)
            close_readahead(it, abandoned);
    }
    return readahead_count > 0;
}

static bool holds_any_of(readahead_window *it, const mai_region *region)
{
    for (size_t position = it->from; position < it->to; position++) {
        const mai_line *line = entry_at(it, position)->held;
        if (line && line->region == region)
            return true;
    }
    return it->pattern.region == region;
}

void mai_readahead_close(const mai_region *region)
{
    mai_assert_locked();
    each_readahead (it) {
        if (!region || holds_any_of(it, region))
            close_readahead(it, false);
    }
}
