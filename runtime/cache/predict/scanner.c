/*
 * The kernel serves a fault in a window without telling the runtime, but the page then shows in the
 * page tables. Each line records whether it had mapped pages at the last scan. A line that has some
 * now and had none then has been touched.
 *
 * The thread sleeps until userfaultfd reports a fault or a scan is due. A scan goes in four steps:
 *
 * 1. It turns the kernel's own readahead off or on, as the predictor takes over or not.
 * 2. It stops there if the last scan reached the end of the regions, and nothing has faulted since.
 * 3. It reads the page tables of a bounded part of the regions, going on from where the last scan
 *    ended. If that is not all of them, it also reads those around the recent touches.
 * 4. It gives the predictor the touches that can be taken to be the program's and not the kernel's.
 *
 * After each scan, the thread serves the load requests of other processes and runs the predictor's
 * review.
 */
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
#include "pager/uffd.h"

/*
 * The pause between scans starts at about the time that a fault takes to read a line. While scans
 * find nothing, it grows by one part in PAUSE_GROWTH each time. Its bound is MAX_ALERT_PAUSE for
 * ALERT_TIME after any activity, and MAX_PAUSE otherwise.
 */
#define MIN_PAUSE (100 * MAI_MICROSECOND)
#define MAX_ALERT_PAUSE MAI_MILLISECOND
#define ALERT_TIME MAI_SECOND
#define MAX_PAUSE (10 * MAI_MILLISECOND)
#define PAUSE_GROWTH 8
/* The pause is also this many times as long as the last scan, which bounds the cost of scanning. */
#define DUTY 8

/* How much one scan covers, with a fast or a slow pagemap. Beyond that, the regions take turns. */
#define FAST_SCAN_BYTES (16 * MAI_GIB)
#define SLOW_SCAN_BYTES (256 * MAI_MIB)
#define REGIONS_PER_SCAN 64
#define MAX_TOUCHES 256
/* The kernel's readahead is turned off after this many touches with little written meanwhile. */
#define READS_TO_TAKE_OVER 8
/* For this long after a confirmed user fault, touches are taken to be the program's. */
#define USER_FAULT_TIME (40 * MAI_MILLISECOND)

typedef struct scan_state {
    const mai_region *region;
    mai_line *next; /* the first line that has not been marked */
    mai_line *touched[MAX_TOUCHES];
    size_t count;
} scan_state;

static mai_pagemap_kind pagemap;
static bool pagemap_tried;
static uint64_t touches, touched_at;
static uintptr_t resume_at; /* the address of the line at which the next scan goes on, or 0 */

/* Records whether the lines before `end` have mapped pages, and collects the newly touched ones. */
static void mark_until(scan_state *scan, const mai_line *end, bool mapped)
{
    for (; scan->next < end; scan->next++) {
        mai_line_history *history = &scan->next->history;
        if (mapped && !history->mapped && scan->count < MAX_TOUCHES)
            scan->touched[scan->count++] = scan->next;
        history->mapped = mapped;
    }
}

static void visit_mapped(uintptr_t low, uintptr_t high, void *context)
{
    scan_state *scan = context;
    mai_span span = mai_lines_under(scan->region, low, high - low);
    mark_until(scan, span.from, false);
    mark_until(scan, span.to, true);
}

static bool can_show_touch(const mai_line *line)
{
    return !mai_line_resident(line) && !mai_line_user_only(line);
}

static void scan_span(scan_state *scan, mai_span span)
{
    const mai_region *region = span.from->region;
    if (region->paging.settled_advice == MAI_ADVICE_RANDOM && !region->hint.any)
        return;
    while (span.from < span.to && !can_show_touch(span.from))
        span.from++;
    while (span.from < span.to && !can_show_touch(span.to - 1))
        span.to--;
    if (span.from == span.to)
        return;
    scan->region = region;
    scan->next = span.from;
    mai_range range = mai_span_range(span);
    mai_pagemap_scan(range.low, range.high, visit_mapped, scan);
    mark_until(scan, span.to, false);
}

static void scan_near_recent_touches(scan_state *scan)
{
    size_t reach = MAI_NEAR_LINES * mai_line_size();
    for (const uintptr_t *recent = mai_recent_touches;
         recent < mai_recent_touches + MAI_RECENT_TOUCHES; recent++) {
        const mai_region *region = mai_map_find(*recent);
        if (region)
            scan_span(scan, mai_lines_under(region, mai_less(*recent, reach), 2 * reach));
    }
}

/* Goes on from where the last scan ended. Returns whether this one scan has covered all regions. */
static bool scan_in_turn(scan_state *scan)
{
    const mai_region *resumed = mai_map_find(resume_at);
    const mai_link *link = resumed ? &resumed->link : mai_cache.regions.next;
    size_t from = resumed ? mai_line_index(resumed, resume_at) : 0;
    size_t left = mai_max(
        (pagemap == MAI_PAGEMAP_FAST ? FAST_SCAN_BYTES : SLOW_SCAN_BYTES) >> mai_line_shift, 1);
    for (size_t regions = 0; link != &mai_cache.regions; link = link->next, from = 0) {
        const mai_region *region = MAI_CONTAINER(link, mai_region, link);
        size_t count = regions++ < REGIONS_PER_SCAN ? mai_min(region->count - from, left) : 0;
        if (count > 0)
            scan_span(scan, (mai_span){region->line + from, region->line + from + count});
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
 * Whether the program may be writing through the windows, in which case the kernel's readahead must
 * stay on. The pages that it reads are clean. Without them, a cgroup can fill up with pages under
 * writeback, and a write fault that cannot wait for those has the program killed.
 */
static bool windows_are_written(mai_paging paging, bool new_windows)
{
    static uint64_t dirtied_before, touches_before;
    uint64_t dirtied = mai_less(mai_window_bytes_dirtied(paging), mai_mover_evicting_bytes());
    if (dirtied >= dirtied_before + mai_line_size() || new_windows) {
        dirtied_before = dirtied;
        touches_before = touches;
    }
    return touches - touches_before < READS_TO_TAKE_OVER;
}

/*
 * Turns the kernel's readahead off while the predictor can take its place. The kernel would read
 * again what a readahead window is loading, and the line that follows in memory is often not the
 * next to be used. Returns whether the predictor is active and the page tables can be read.
 */
static bool control_kernel_readahead(mai_paging paging, bool new_windows)
{
    bool active = mai_predictor_active();
    if (active && !pagemap_tried) {
        pagemap = mai_pagemap_open();
        pagemap_tried = true;
    }
    active &= pagemap != MAI_PAGEMAP_NONE;
    mai_set_kernel_readahead(!active || windows_are_written(paging, new_windows));
    return active;
}

/*
 * Whether to pass a touch on to the predictor. The kernel's touches show in the page tables too,
 * and must not start readahead: a system call that goes through several windows would run into the
 * barrier of a line that was fetched for it, and fail.
 */
static bool is_user_touch(const mai_line *touched)
{
    bool asked_for =
        touched->hint.kind == MAI_HINTED_SEQUENTIAL || touched->hint.kind == MAI_HINTED_HOT;
    return asked_for || mai_now() - mai_last_user_fault() <= USER_FAULT_TIME;
}

/*
 * Soon after a touch, looks for a thread that is waiting in a fault of its own code. A touch shows
 * only once its fault is over, so this is done whether or not there is a new touch.
 */
static void look_for_user_fault(void)
{
    uint64_t now = mai_now();
    if (now - touched_at > USER_FAULT_TIME || now - mai_last_user_fault() < USER_FAULT_TIME / 4)
        return;
    mai_descriptors_borrow(true);
    if (mai_threads_may_await_page())
        mai_confirm_user_fault();
    mai_descriptors_borrow(false);
}

/* Does one scan. Returns whether it found any touch. */
static bool scan_once(bool new_windows)
{
    static uint64_t faults_seen;
    static scan_state scan;
    mai_paging paging = mai_memory_paging();
    if (mai_cache.frozen || mai_cache.windowless || !control_kernel_readahead(paging, new_windows))
        return false;
    look_for_user_fault();
    uint64_t faults = paging.faults + paging.minor_faults;
    if (faults == faults_seen && resume_at == 0)
        return false;
    faults_seen = faults;
    scan.count = 0;
    if (!scan_in_turn(&scan))
        scan_near_recent_touches(&scan);
    touches += scan.count;
    touched_at = scan.count > 0 ? mai_now() : touched_at;
    size_t trusted = 0;
    for (size_t i = 0; i < scan.count; i++) {
        if (is_user_touch(scan.touched[i]))
            scan.touched[trusted++] = scan.touched[i];
    }
    mai_predictor_touch(scan.touched, trusted);
    return scan.count > 0;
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
    uint64_t pause_ns = MAX_PAUSE;
    uint64_t next_scan = 0;
    uint64_t alert_until = 0;
    for (;;) {
        mai_cache_lock();
        mai_serve_uffd_faults();
        uint64_t start = mai_now();
        if (start >= next_scan) {
            bool new_windows = has_new_windows();
            bool any = scan_once(new_windows);
            any |= mai_serve_load_requests();
            bool reading_ahead = mai_predictor_review();
            alert_until = any || reading_ahead || new_windows ? start + ALERT_TIME : alert_until;
            pause_ns = any ? MIN_PAUSE
                           : mai_min(pause_ns + pause_ns / PAUSE_GROWTH,
                                     start < alert_until ? MAX_ALERT_PAUSE : MAX_PAUSE);
            uint64_t end = mai_now();
            next_scan = end + mai_clamp((end - start) * DUTY, pause_ns, MAI_SECOND);
        }
        mai_cache_unlock();
        mai_uffd_wait(mai_less(next_scan, mai_now()));
    }
}

int mai_scanner_start(void)
{
    mai_assert_locked();
    pagemap_tried = false;
    return mai_start_thread(run, "mai-scanner");
}
