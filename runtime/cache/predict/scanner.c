#include "cache/predict/scanner.h"

#include "cache/core/address_map.h"
#include "cache/core/paging.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/io/fault.h"
#include "cache/io/mover.h"
#include "cache/predict/history.h"
#include "cache/predict/predictor.h"
#include "os/descriptor.h"
#include "os/memory.h"
#include "os/pagemap.h"
#include "os/sys.h"
#include "os/thread.h"
#include "pager/mapped.h"
#include "pager/uffd.h"

/* Looks come about as often as a fault can read a line, and grow rarer while they find nothing. */
#define MIN_REST (100 * MAI_MICROSECOND)
#define MAX_ALERT_REST MAI_MILLISECOND
#define ALERT_TIME MAI_SECOND
#define MAX_REST (10 * MAI_MILLISECOND)
#define REST_GROWTH 8
/* They take at most one part in this many of the time. */
#define DUTY 8

/* How much one look covers. Beyond that, the regions take turns. */
#define FAST_LOOK (16 * MAI_GIB)
#define SLOW_LOOK (256 * MAI_MIB)
#define REGIONS_PER_LOOK 64
#define MAX_TOUCHES 256
#define READS_TO_TAKE_OVER 8
#define VOUCHED_TIME (40 * MAI_MILLISECOND)

typedef struct look {
    const mai_region *region;
    mai_line *next; /* the first that has not been judged */
    mai_line *touched[MAX_TOUCHES];
    size_t count;
} look;

static mai_pagemap_kind pagemap;
static bool pagemap_tried;
static uint64_t touches, touched_at;
static uintptr_t resume_at; /* the line whose turn it is, or 0 */

static void judge_until(look *now, const mai_line *end, bool mapped)
{
    for (; now->next < end; now->next++) {
        mai_line_history *seen = &now->next->history;
        if (mapped && !seen->mapped && now->count < MAX_TOUCHES)
            now->touched[now->count++] = now->next;
        seen->mapped = mapped;
    }
}

static void found(uintptr_t low, uintptr_t high, void *context)
{
    look *now = context;
    mai_span span = mai_lines_under(now->region, low, high - low);
    judge_until(now, span.from, false);
    judge_until(now, span.to, true);
}

static bool may_show(const mai_line *line)
{
    return !mai_line_resident(line) && !mai_line_user_only(line);
}

static void look_at(look *now, mai_span span)
{
    const mai_region *region = span.from->region;
    if (region->paging.settled_advice == MAI_ADVICE_RANDOM && !region->hint.any)
        return;
    while (span.from < span.to && !may_show(span.from))
        span.from++;
    while (span.from < span.to && !may_show(span.to - 1))
        span.to--;
    if (span.from == span.to)
        return;
    now->region = region;
    now->next = span.from;
    mai_range range = mai_span_range(span);
    mai_pagemap_scan(range.low, range.high, found, now);
    judge_until(now, span.to, false);
}

static void look_at_fronts(look *now)
{
    size_t reach = MAI_NEAR_LINES * mai_line_size();
    for (const uintptr_t *front = mai_recent_touches;
         front < mai_recent_touches + MAI_RECENT_TOUCHES; front++) {
        const mai_region *region = mai_map_find(*front);
        if (region)
            look_at(now, mai_lines_under(region, mai_less(*front, reach), 2 * reach));
    }
}

/* Goes on from where the last look ended. Returns whether that took it through all the regions. */
static bool look_in_turn(look *now)
{
    const mai_region *resumed = mai_map_find(resume_at);
    const mai_link *link = resumed ? &resumed->link : mai_cache.regions.next;
    size_t from = resumed ? mai_line_index(resumed, resume_at) : 0;
    size_t left =
        mai_max((pagemap == MAI_PAGEMAP_FAST ? FAST_LOOK : SLOW_LOOK) >> mai_line_shift, 1);
    for (size_t regions = 0; link != &mai_cache.regions; link = link->next, from = 0) {
        const mai_region *region = MAI_CONTAINER(link, mai_region, link);
        size_t count = regions++ < REGIONS_PER_LOOK ? mai_min(region->count - from, left) : 0;
        if (count > 0)
            look_at(now, (mai_span){region->line + from, region->line + from + count});
        left -= count;
        if (from + count < region->count) {
            resume_at = (uintptr_t)mai_line_address(&region->line[from + count]);
            return false;
        }
    }
    resume_at = 0;
    return !resumed;
}

/*
 * What the kernel has read ahead is clean. Without it, a cgroup can fill up with pages that are
 * being written, and a write fault that cannot wait for those has the program killed.
 */
static bool windows_are_written(mai_paging paging, bool fresh)
{
    static uint64_t dirtied_before, touches_before;
    uint64_t dirtied = mai_less(mai_window_bytes_dirtied(paging), mai_mover_evicting_bytes());
    if (dirtied >= dirtied_before + mai_line_size() || fresh) {
        dirtied_before = dirtied;
        touches_before = touches;
    }
    return touches - touches_before < READS_TO_TAKE_OVER;
}

/* The kernel would read again what a lead is reading, and what follows a line is often not next. */
static bool take_over(mai_paging paging, bool fresh)
{
    static bool was_wanted = true;
    bool active = mai_predictor_active();
    if (active && !pagemap_tried) {
        pagemap = mai_pagemap_open();
        pagemap_tried = true;
    }
    active &= pagemap != MAI_PAGEMAP_NONE;
    bool wanted = !active || windows_are_written(paging, fresh);
    bool changed = mai_window_read_ahead(wanted) || wanted != was_wanted;
    was_wanted = wanted;
    if (changed) {
        mai_each_region (region)
            mai_repage(mai_region_span(region));
    }
    return active;
}

/*
 * The kernel's touches show in the page tables too. A system call that walks through windows would
 * run into the barrier of a line that was fetched for it, and fail.
 */
static bool is_the_programs(const mai_line *touched)
{
    bool asked_for =
        touched->hint.kind == MAI_HINTED_SEQUENTIAL || touched->hint.kind == MAI_HINTED_HOT;
    return asked_for || mai_now() - mai_last_user_fault() <= VOUCHED_TIME;
}

/* A touch shows only once its fault is over, so this is done whether there is a new one or not. */
static void seek_voucher(void)
{
    uint64_t now = mai_now();
    if (now - touched_at > VOUCHED_TIME || now - mai_last_user_fault() < VOUCHED_TIME / 4)
        return;
    mai_descriptors_borrow(true);
    if (mai_threads_may_await_page())
        mai_confirm_user_fault();
    mai_descriptors_borrow(false);
}

/* `fresh` says that there are new windows. Returns whether it found anything. */
static bool take_look(bool fresh)
{
    static uint64_t faults_seen;
    static look now;
    mai_paging paging = mai_memory_paging();
    if (mai_cache.frozen || mai_cache.windowless || !take_over(paging, fresh))
        return false;
    seek_voucher();
    uint64_t faults = paging.faults + paging.quick_faults;
    if (faults == faults_seen && resume_at == 0)
        return false;
    faults_seen = faults;
    now.count = 0;
    if (!look_in_turn(&now))
        look_at_fronts(&now);
    touches += now.count;
    touched_at = now.count > 0 ? mai_now() : touched_at;
    size_t trusted = 0;
    for (size_t i = 0; i < now.count; i++) {
        if (is_the_programs(now.touched[i]))
            now.touched[trusted++] = now.touched[i];
    }
    mai_predictor_touch(now.touched, trusted);
    return now.count > 0;
}

static bool has_new_windows(void)
{
    static uint64_t placed_before;
    bool any = mai_traffic.placed != placed_before;
    placed_before = mai_traffic.placed;
    return any;
}

static void run(void)
{
    uint64_t rest = MAX_REST;
    uint64_t next_look = 0;
    uint64_t alert_until = 0;
    for (;;) {
        mai_cache_lock();
        mai_serve_uffd_faults();
        uint64_t start = mai_now();
        if (start >= next_look) {
            bool fresh = has_new_windows();
            bool any = take_look(fresh);
            any |= mai_serve_load_requests();
            bool leading = mai_predictor_review();
            alert_until = any || leading || fresh ? start + ALERT_TIME : alert_until;
            rest = any ? MIN_REST
                       : mai_min(rest + rest / REST_GROWTH,
                                 start < alert_until ? MAX_ALERT_REST : MAX_REST);
            uint64_t end = mai_now();
            next_look = end + mai_clamp((end - start) * DUTY, rest, MAI_SECOND);
        }
        mai_cache_unlock();
        mai_uffd_wait(mai_less(next_look, mai_now()));
    }
}

int mai_scanner_start(void)
{
    mai_assert_locked();
    pagemap_tried = false;
    return mai_start_thread(run, "mai-scanner");
}
