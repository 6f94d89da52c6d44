/*
 * A loop runs in strips of iterations, and reports its progress before each strip.
 *
 *     iterations:  0 ......... trip ........... stop ............ horizon ......... trips
 *     their lines:   released       waited for        requested           not yet
 *
 * A strip moves the fastest stream by about half a line. At each report, the streams release the
 * lines behind the loop and request those up to the horizon, and the thread waits for the lines of
 * the next strip. The horizon is far enough ahead to hide the device's latency at the loop's
 * measured speed, as far as the budget allows.
 *
 * An access that would waste most of each line gets no stream. It gets column prefetch if it goes
 * across rows, or else its region is advised to be paged in single pages, and those are requested.
 */
#include "cache/prefetch/loop.h"

#include "cache/core/budget.h"
#include "cache/core/lock.h"
#include "cache/core/paging.h"
#include "cache/core/section.h"
#include "cache/core/stats.h"
#include "cache/io/mover.h"
#include "cache/prefetch/strided_pages.h"
#include "os/sys.h"

/* Strips are a multiple of this, so that a vectorized loop has a remainder only in its last. */
#define STRIP_MULTIPLE 1024
/* Lines are requested this many device latencies before they are needed. */
#define LATENCIES_AHEAD 2
/* The lookahead is at most this many times the iterations up to the end of the next strip. */
#define RAMP 4

static size_t open_loops; /* guarded by the cache lock */

static uint64_t round_strip(uint64_t strip)
{
    return strip < STRIP_MULTIPLE ? strip : strip - strip % STRIP_MULTIPLE;
}

/* Whether a stream would load lines between two iterations for nothing. */
static bool skips_lines(const mai_loop_access *access)
{
    size_t stride = mai_abs(access->stride);
    size_t width = mai_access_width(access);
    return stride > width + mai_line_size() || (stride > width && mai_access_scattered(access));
}

/* Returns the iterations in which the fastest stream would move by half a line. */
static uint64_t strip_of(const mai_loop_access *accesses, size_t count)
{
    uint64_t fastest = 1;
    for (size_t i = 0; i < count; i++)
        fastest = mai_max(fastest, skips_lines(&accesses[i]) ? 0 : mai_abs(accesses[i].stride));
    return round_strip(mai_max(mai_line_size() / 2 / fastest, 1));
}

/* Chooses how to prefetch for a direct access. Returns false if this loop does nothing for it. */
static bool open_stream_unlocks(mai_loop *loop, mai_loop_stream *direct, bool nested)
{
    const mai_loop_access *access = &direct->access;
    mai_range extent = mai_access_range(access, 0, loop->trips);
    size_t stride = mai_abs(access->stride);
    mai_range held = mai_access_range(access, 0, mai_min(loop->strip + 1, loop->trips));
    size_t held_bytes = held.high - held.low;

    /*
     * Inner loops can overlap I/O with the work of a long iteration. This loop could only load all
     * of the iteration's data before it starts.
     */
    bool coarse = nested && (stride == 0 || stride > mai_budget_lookahead() ||
                             mai_charged(MAI_FOR_STREAMS) + held_bytes >
                                 mai_budget_share(MAI_SHARE_OUTER_LOOPS));
    if (!skips_lines(access) && !coarse &&
        mai_stream_open(&direct->stream, access, extent, held_bytes)) {
        if (extent.high - extent.low > mai_line_size())
            mai_stream_schedule(&direct->stream, loop->code);
        return true;
    }
    if (!mai_access_confirm(access, extent))
        return false;
    if (mai_columns_open_unlocks(&direct->columns, access, loop->trips)) {
        loop->strip = mai_min(loop->strip, mai_columns_strip(&direct->columns));
    } else if (mai_access_scattered(access)) {
        mai_begin_random_loop(access->region);
        mai_request_strided_pages_unlocks(access, loop->trips);
    } else {
        return false;
    }
    direct->paged = true;
    direct->served = extent;
    return true;
}

bool mai_loop_open_unlocks(mai_loop *loop, mai_loop_access *accesses, size_t count, bool nested)
{
    mai_assert_locked();
    count = mai_accesses_merge(accesses, count, loop->trips, mai_budget_lookahead());
    loop->strip = strip_of(accesses, count);
    for (size_t i = 0; i < count; i++) {
        mai_loop_stream *direct = &loop->streams[loop->stream_count];
        *direct = (mai_loop_stream){.access = accesses[i]};
        if (!open_stream_unlocks(loop, direct, nested))
            continue;
        loop->stream_count++;
        loop->bytes_per_trip += direct->stream.region ? mai_abs(direct->access.stride) : 0;
    }
    if (loop->stream_count + loop->prefetcher_count == 0)
        return false;
    open_loops++;
    mai_traffic.loops++;
    return true;
}

/*
 * Returns the length of the next strip. An indirect prefetcher sizes its sampling interval to about
 * half a line, so no strip is longer than that interval.
 */
static uint64_t strip_now(const mai_loop *loop)
{
    uint64_t strip = loop->strip;
    for (const mai_line_prefetcher *prefetcher = loop->prefetchers;
         prefetcher < loop->prefetchers + loop->prefetcher_count; prefetcher++) {
        uint64_t most = prefetcher->gave_up ? prefetcher->by_page.strip : prefetcher->interval;
        strip = most > 0 ? mai_min(strip, most) : strip;
    }
    return round_strip(strip);
}

static double bytes_per_trip(const mai_loop *loop)
{
    double bytes = (double)loop->bytes_per_trip;
    for (const mai_line_prefetcher *prefetcher = loop->prefetchers;
         prefetcher < loop->prefetchers + loop->prefetcher_count; prefetcher++)
        bytes +=
            !prefetcher->gave_up ? (double)mai_line_size() / 2 / (double)prefetcher->interval : 0;
    return bytes > 1 ? bytes : 1;
}

/*
 * Returns how many iterations to look ahead: enough to hide the device's latency at the loop's
 * speed, within this loop's part of the budget.
 */
static uint64_t lookahead(const mai_loop *loop)
{
    size_t room = mai_budget_lookahead() / open_loops;
    uint64_t most = (uint64_t)((double)room / bytes_per_trip(loop));
    if (loop->ns_per_trip > 0) {
        double needed = LATENCIES_AHEAD * mai_mover_latency_ns() / loop->ns_per_trip;
        if (needed < (double)most)
            most = mai_min(most, (uint64_t)needed + strip_now(loop));
    }
    return mai_max(most, 1);
}

static uint64_t later(const mai_loop *loop, uint64_t trip, uint64_t by)
{
    return trip + mai_min(by, loop->trips - trip);
}

/*
 * Returns how many iterations the plan has a stream look ahead, cut to fit the budget, or 0 if the
 * plan does not say.
 */
static uint64_t planned_lookahead(const mai_loop *loop, const mai_loop_stream *direct)
{
    const mai_section_plan *plan =
        direct->stream.region ? &direct->stream.region->section->plan : NULL;
    if (!plan || plan->prefetch == 0)
        return 0;
    size_t bytes = plan->prefetch * mai_max(plan->line_bytes, mai_line_size());
    bytes = mai_min(bytes,
                    mai_budget_share(MAI_SHARE_PLANNED_PREFETCH) / open_loops / loop->stream_count);
    return mai_max(bytes / mai_max(mai_abs(direct->access.stride), 1), 1);
}

/* Requests lines up to the horizon, or the planned distance beyond `stop` if there is one. */
static void cover(const mai_loop *loop, uint64_t trip, uint64_t stop)
{
    for (mai_loop_stream *direct = loop->streams; direct < loop->streams + loop->stream_count;
         direct++) {
        uint64_t planned = planned_lookahead(loop, direct);
        uint64_t to = planned > 0 ? later(loop, stop, planned) : loop->horizon;
        mai_stream_cover(&direct->stream, mai_access_range(&direct->access, trip, to));
    }
}

uint64_t mai_loop_advance_unlocks(mai_loop *loop, uint64_t trip)
{
    mai_assert_locked();
    if (trip > loop->resumed_trip) {
        double took = (double)(mai_now() - loop->resumed_at);
        loop->ns_per_trip =
            mai_smooth(loop->ns_per_trip, took / (double)(trip - loop->resumed_trip));
    }
    uint64_t stop = later(loop, trip, strip_now(loop));
    /* A loop may exit early, so its lookahead grows only as it makes progress. */
    uint64_t ahead = mai_min(lookahead(loop), RAMP * stop);
    /*
     * Indices must be in memory before the data that they lead to can be requested, so each index
     * level adds half of the lookahead.
     */
    size_t levels = loop->prefetcher_count > 0
                        ? loop->prefetchers[loop->prefetcher_count - 1].indirect.level_count
                        : 0;
    uint64_t target = mai_max(later(loop, stop, ahead + levels * ahead / 2), loop->horizon);
    mai_prefetched_release(loop->prefetched, loop, trip);

    /* Go a strip at a time, so that lines are requested in the order in which they are needed. */
    do {
        loop->horizon = mai_min(later(loop, mai_max(loop->horizon, trip), loop->strip), target);
        cover(loop, trip, stop);
    } while (loop->horizon < target);

    for (mai_loop_stream *direct = loop->streams; direct < loop->streams + loop->stream_count;
         direct++) {
        if (direct->columns.access)
            mai_columns_advance_unlocks(&direct->columns, trip, stop);
        if (!direct->stream.region)
            continue;
        direct->served = mai_access_range(&direct->access, trip, stop);
        mai_stream_await_unlocks(&direct->stream, direct->served);
    }
    for (size_t i = 0; i < loop->prefetcher_count; i++) {
        mai_line_prefetcher *prefetcher = &loop->prefetchers[i];
        if (i > 0 && prefetcher->indirect.level_count > prefetcher[-1].indirect.level_count)
            mai_prefetched_await_unlocks(loop->prefetched, loop, stop);
        size_t levels_after = levels - prefetcher->indirect.level_count;
        mai_line_prefetcher_advance_unlocks(prefetcher, loop->prefetched, trip, stop,
                                            later(loop, stop, ahead + levels_after * ahead / 2));
        if (prefetcher->by_page.strip > 0)
            mai_page_prefetcher_advance_unlocks(&prefetcher->by_page, &prefetcher->indirect, trip,
                                                loop->trips, levels_after);
    }
    mai_prefetched_await_unlocks(loop->prefetched, loop, stop);
    loop->resumed_at = mai_now();
    loop->resumed_trip = trip;
    return stop;
}

void mai_loop_close(mai_loop *loop)
{
    mai_assert_locked();
    for (size_t i = 0; i < loop->stream_count; i++) {
        if (loop->streams[i].paged)
            mai_end_random_loop(loop->streams[i].access.region);
        mai_stream_close(&loop->streams[i].stream);
        mai_columns_close(&loop->streams[i].columns);
    }
    for (size_t i = 0; i < loop->prefetcher_count; i++) {
        if (loop->prefetchers[i].paged)
            mai_end_random_loop(loop->prefetchers[i].paged);
    }
    mai_prefetched_release(loop->prefetched, loop, UINT64_MAX);
    open_loops--;
}
