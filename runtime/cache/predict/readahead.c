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

#define MAX_LEADS 128
#define MAX_HELD 128
#define MAX_WAKE 32
#define ORDER_WAKE 3
/* Leads may have fetched this part of a pool. */
#define ENCLOSURE_FRACTION 8
/* A lead looks past this many resident lines for each that it may load. */
#define SPAN_PER_DEPTH 3
/* How many lines that would have shown a touch the program may skip, and still be on course. */
#define MAX_SKIPPED_IN_ORDER 3
#define MAX_SKIPPED_IN_WINDOWS 2
#define MAX_UNSEEN 256
/* The watcher may see a touch this many lines late. */
#define LATE_IN_WALK 2
#define LATE_IN_ORDER 8
/* Each time the program has had to wait this often, it looks a line less far ahead. */
#define WAITS_TO_SHORTEN 16

/* It has been left if others have taken this many allowances of lines, or after this long. */
#define IDLE_ALLOWANCES 4
#define IDLE_TIME (500 * MAI_MILLISECOND)

/* Each time that this part of what leads have fetched is wasted, they take more evidence. */
#define WASTE_PER_DOUBT 0.2
#define MEMORY_LINES 64
/* Without new evidence, what they have wasted is forgotten at about this rate a second. */
#define FORGIVEN_LINES 4

typedef struct place {
    mai_line *held; /* or NULL */
    bool fetched;   /* it was cold, and nothing has shown yet that it was needed */
} place;

typedef struct lead {
    mai_line_pattern course;
    size_t from, at, to; /* it holds [from, to), and the program was last seen at `at` */
    place places[MAX_HELD];
    size_t fixed_depth;
    size_t most_lines; /* in place of the allowance, if that is less */
    size_t extra_depth, waits;
    uint64_t seen_at; /* on the policy's clock */
    uint64_t seen_ns;
    bool open;
} lead;

/* The lines that the leads of one kind have lately fetched. */
typedef struct record {
    double used, wasted;
} record;

static lead leads[MAX_LEADS];
static size_t lead_count; /* none is open from here on */
static record records[2];

#define each_lead(it)                                                                              \
    for (lead * (it) = leads; (it) < leads + lead_count; (it)++)                                   \
        if ((it)->open)

static place *place_at(lead *it, size_t position)
{
    return &it->places[position % MAX_HELD];
}

/* The lines that all leads together may have fetched ahead of the program. */
static size_t allowance(void)
{
    return mai_clamp(mai_budget_share(MAI_SHARE_READAHEAD_FETCHED) >> mai_line_shift, 2,
                     2 * MAI_MOST_DEPTH);
}

static void count(const lead *it, place *at, bool used)
{
    if (!at->held || !at->fetched)
        return;
    record *kind = &records[!it->course.region];
    double kept = 1 - 1.0 / MEMORY_LINES;
    *kind = (record){kind->used * kept + used, kind->wasted * kept + !used};
    *(used ? &mai_traffic.confirmed : &mai_traffic.unconfirmed) += mai_line_bytes(at->held);
    at->fetched = false;
}

unsigned mai_readahead_penalty(bool of_orders)
{
    mai_assert_locked();
    const record *kind = &records[of_orders];
    return (unsigned)(kind->wasted / (kind->used + kind->wasted + 2) / WASTE_PER_DOUBT);
}

static void let_go(place *at)
{
    mai_line *line = at->held;
    if (line && at->fetched && mai_line_state_of(line) == MAI_LINE_WANTED)
        mai_traffic.predicted -= mai_min(mai_line_bytes(line), mai_traffic.predicted);
    if (line) {
        line->history.readahead_holds--;
        mai_uncharge(MAI_FOR_READAHEAD, mai_line_bytes(line));
        mai_release(line);
    }
    *at = (place){0};
}

static void remember_run(const lead *it, bool complete)
{
    if (!it->course.region)
        return;
    uint32_t *run = &it->course.region->history.run;
    size_t length = complete ? it->to : it->at;
    if (length > *run / 2)
        it->course.region->history.step = (int32_t)it->course.step;
    *run = (uint32_t)mai_clamp((*run + length) / 2, 1, UINT32_MAX);
}

/* With `blamed`, the program has left it. What it holds at the end of its course may be used. */
static void close_lead(lead *it, bool blamed)
{
    bool complete = !mai_pattern_reaches(&it->course, it->to);
    if (blamed)
        remember_run(it, complete);
    for (; it->from < it->to; it->from++) {
        place *at = place_at(it, it->from);
        if (blamed && at->held && mai_line_state_of(at->held) != MAI_LINE_WANTED)
            count(it, at, complete && it->at > 0);
        let_go(at);
    }
    it->open = false;
    while (lead_count > 0 && !leads[lead_count - 1].open)
        lead_count--;
}

static size_t count_running(void)
{
    size_t running = 0;
    each_lead (it)
        running += mai_pattern_reaches(&it->course, it->to);
    return mai_max(running, 1);
}

/* Half its share keeps the device busy. It earns even that by getting somewhere. */
static size_t depth_of(const lead *it)
{
    if (it->fixed_depth > 0)
        return it->fixed_depth;
    size_t share =
        mai_clamp(mai_min(allowance(), it->most_lines) / count_running(), 1, MAI_MOST_DEPTH);
    size_t run = it->course.region ? it->course.region->history.run : 0;
    size_t earned = it->course.region ? 2 + mai_max(it->at, run) / 4 : 2 + it->at;
    return mai_min(mai_min(share / 2 + 1 + it->extra_depth, share), earned);
}

/* The kernel may have it from before, or be reading it ahead of a fault. */
static bool kernel_has(const lead *it, mai_line *line)
{
    if (!mai_line_is_window(line))
        return false;
    const mai_line *last = it->to == it->at + 1 ? mai_pattern_at(&it->course, it->at) : NULL;
    char *middle = mai_line_address(line) + (mai_line_bytes(line) / 2 & -mai_page_bytes());
    return (last && last + 1 == line && mai_line_is_window(last) && mai_window_reads_ahead()) ||
           mai_resident_bytes(middle, mai_page_bytes()) > 0;
}

static void take(lead *it, mai_line *line)
{
    place *at = place_at(it, it->to);
    *at = (place){0};
    if (!line || !mai_is_predictable(line) || line->history.readahead_holds == UINT8_MAX ||
        kernel_has(it, line))
        return;
    *at = (place){line, mai_line_cold(line)};
    mai_traffic.unannounced += at->fetched;
    mai_traffic.predicted += at->fetched ? mai_line_bytes(line) : 0;
    line->history.readahead_holds++;
    mai_charge(MAI_FOR_READAHEAD, mai_line_bytes(line));
    mai_hold(line, mai_likely_use(line));
    line->history.defer_install = at->fetched;
}

/* By all leads together. Streams come first, and tables leave a part for both. */
static size_t most_held(void)
{
    size_t all = mai_budget_divisible();
    return mai_less(mai_min(mai_share_of(MAI_SHARE_READAHEAD_HELD, all),
                            mai_less(mai_share_of(MAI_SHARE_READAHEAD_AND_ADMITTED, all),
                                     mai_charged(MAI_FOR_ADMITTED))),
                    mai_charged(MAI_FOR_STREAMS));
}

static void reach_ahead(lead *it)
{
    size_t depth = depth_of(it);
    size_t fetched = 0;
    for (size_t position = it->at + 1; position < it->to; position++)
        fetched += place_at(it, position)->fetched;
    size_t span = it->fixed_depth > 0 ? depth : SPAN_PER_DEPTH * depth;
    size_t end = mai_min(it->at + 1 + span, it->from + MAX_HELD);
    size_t most = most_held();
    for (; fetched < depth && it->to < end &&
           mai_charged(MAI_FOR_READAHEAD) + mai_line_size() <= most &&
           mai_pattern_reaches(&it->course, it->to);
         it->to++) {
        take(it, mai_pattern_at(&it->course, it->to));
        fetched += place_at(it, it->to)->fetched;
    }
    it->seen_at = mai_use_clock();
    it->seen_ns = mai_now();
    mai_mover_wake();
}

void mai_readahead_open(mai_line_pattern course, size_t depth)
{
    mai_assert_locked();
    lead *it = leads;
    for (lead *other = leads; other < leads + MAX_LEADS && it->open; other++)
        it = !other->open || other->seen_at < it->seen_at ? other : it;
    if (it->open)
        close_lead(it, true);
    lead_count = mai_max(lead_count, (size_t)(it - leads) + 1);
    const mai_line *first = mai_pattern_at(&course, 0);
    const mai_pool_quota *enclosure = first ? first->region->pool : NULL;
    *it = (lead){
        .course = course,
        .to = 1,
        .fixed_depth = depth,
        .most_lines = enclosure ? enclosure->capacity / ENCLOSURE_FRACTION : SIZE_MAX,
        .open = true,
    };
    reach_ahead(it);
}

static size_t wake_of(const lead *it)
{
    return it->course.region ? 1 + it->course.region->history.trailing : ORDER_WAKE;
}

static bool is_untouched(const place *at)
{
    return at->held && at->held->history.defer_install;
}

/* Where a line comes next, or SIZE_MAX if that is not soon. */
static size_t position_of(lead *it, const mai_line *line)
{
    if (it->course.region && it->course.region != line->region)
        return SIZE_MAX;
    size_t most_skipped = it->course.region ? 0 : MAX_SKIPPED_IN_ORDER;
    size_t skipped = 0;
    size_t windows = 0;
    for (size_t position = it->at;
         skipped <= most_skipped && windows <= MAX_SKIPPED_IN_WINDOWS + most_skipped &&
         position < it->to + MAX_UNSEEN && mai_pattern_reaches(&it->course, position);
         position++) {
        const mai_line *next = mai_pattern_at(&it->course, position);
        if (next == line)
            return position;
        if (position == it->at || !next)
            continue;
        if (position < it->to ? is_untouched(place_at(it, position))
                              : mai_line_user_only(next) && mai_line_cold(next))
            skipped++;
        else
            windows += mai_line_is_window(next) && !next->history.mapped;
    }
    return SIZE_MAX;
}

static void confirm(const lead *it, place *at, mai_line *line)
{
    count(it, at, true);
    if (it->course.region)
        line->history.touched_at = (uint32_t)mai_use_clock();
    mai_log_touch(line);
}

static void pass(lead *it, size_t position)
{
    mai_line *line = mai_pattern_at(&it->course, position);
    if (position == it->to) {
        *place_at(it, it->to++) = (place){0};
        if (line && mai_line_resident(line) && mai_is_predictable(line)) {
            mai_hold(line, MAI_USE_MAY_WRITE);
            mai_release(line);
        }
    }
    place *at = place_at(it, position);
    /* The program got there first, and the kernel has read it. */
    if (at->held && mai_line_state_of(at->held) == MAI_LINE_WANTED && !mai_line_user_only(at->held))
        let_go(at);
    /* One that was skipped may yet come, and is then logged in its true place. */
    if (line && !is_untouched(at))
        confirm(it, at, line);
    for (; it->from + wake_of(it) < position; it->from++) {
        count(it, place_at(it, it->from), false);
        let_go(place_at(it, it->from));
    }
}

/* A program that outruns what was asked for is slower than the device, and needs more at a time. */
static void adapt_depth(lead *it, size_t position)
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
    each_lead (it) {
        size_t position = position_of(it, line);
        if (position == SIZE_MAX)
            continue;
        if (position > it->at)
            adapt_depth(it, position);
        while (it->at < position)
            pass(it, ++it->at);
        reach_ahead(it);
        return true;
    }
    return false;
}

bool mai_readahead_explains_lag(mai_line *line)
{
    mai_assert_locked();
    uint32_t since_evicted = (uint32_t)mai_use_clock() - line->history.watched_from;
    bool dropped =
        line->history.watched_from != 0 && since_evicted <= IDLE_ALLOWANCES * allowance();
    size_t in_walk = dropped ? mai_min(MAX_WAKE, allowance()) : LATE_IN_WALK;
    each_lead (it) {
        size_t most = !it->course.region                  ? LATE_IN_ORDER
                      : it->course.region == line->region ? in_walk
                                                          : 0;
        for (size_t behind = 1; behind <= mai_min(it->at, most); behind++) {
            if (mai_pattern_at(&it->course, it->at - behind) != line)
                continue;
            place *at = place_at(it, it->at - behind);
            if (at->held == line && at->fetched)
                confirm(it, at, line);
            uint32_t *wake = &line->region->history.trailing;
            if (it->course.region && dropped)
                *wake = (uint32_t)mai_max(*wake, behind - 1);
            return true;
        }
    }
    return false;
}

static bool has_walk(const mai_region *region, bool proven)
{
    each_lead (it) {
        if (it->course.region == region && (it->at > 0) == proven)
            return true;
    }
    return false;
}

bool mai_readahead_has_proven_stride(const mai_region *region)
{
    mai_assert_locked();
    return has_walk(region, true);
}

bool mai_readahead_has_unproven_stride(const mai_region *region)
{
    mai_assert_locked();
    return has_walk(region, false);
}

bool mai_readahead_review(void)
{
    mai_assert_locked();
    static uint64_t reviewed_ns;
    uint64_t now = mai_now();
    double forgiven = (double)(now - reviewed_ns) / (double)MAI_SECOND * FORGIVEN_LINES;
    reviewed_ns = now;
    for (record *kind = records; kind < records + MAI_COUNT(records); kind++)
        kind->wasted = kind->wasted > forgiven ? kind->wasted - forgiven : 0;

    bool crowded = mai_charged(MAI_FOR_READAHEAD) + mai_charged(MAI_FOR_STREAMS) >
                   mai_share_of(MAI_SHARE_READAHEAD_CROWDED, mai_budget_divisible());
    each_lead (it) {
        size_t unseen = (it->to - it->at) * lead_count;
        bool left = mai_use_clock() - it->seen_at > IDLE_ALLOWANCES * allowance() + unseen ||
                    now - it->seen_ns > IDLE_TIME;
        if (left || crowded)
            close_lead(it, left);
    }
    return lead_count > 0;
}

static bool holds_any_of(lead *it, const mai_region *region)
{
    for (size_t position = it->from; position < it->to; position++) {
        const mai_line *line = place_at(it, position)->held;
        if (line && line->region == region)
            return true;
    }
    return it->course.region == region;
}

void mai_readahead_close(const mai_region *region)
{
    mai_assert_locked();
    each_lead (it) {
        if (!region || holds_any_of(it, region))
            close_lead(it, false);
    }
}
