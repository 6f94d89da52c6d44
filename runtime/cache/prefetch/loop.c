#include "cache/prefetch/loop.h"

#include "cache/core/budget.h"
#include "cache/core/lock.h"
#include "cache/core/paging.h"
#include "cache/core/section.h"
#include "cache/core/stats.h"
#include "cache/io/mover.h"
#include "os/sys.h"

/* Strips are a multiple of this, so that a vectorized loop has a remainder only in its last. */
#define STRIP_MULTIPLE 1024
/* Lines are asked for this many latencies before they are needed. */
#define LATENCIES_AHEAD 2
#define RAMP 4

static size_t open_walks; /* guarded by the cache lock */

static uint64_t in_whole_strips(uint64_t chunk)
{
    return chunk < STRIP_MULTIPLE ? chunk : chunk - chunk % STRIP_MULTIPLE;
}

/* Half a line of the fastest access. */
static uint64_t chunk_of(const mai_loop_access *accesses, size_t count)
{
    uint64_t fastest = 1;
    for (size_t i = 0; i < count; i++)
        fastest = mai_max(fastest, mai_abs(accesses[i].stride));
    return in_whole_strips(mai_max(mai_line_size() / 2 / fastest, 1));
}

static bool open_leg_unlocks(mai_loop *walk, mai_loop_stream *leg, bool nested)
{
    const mai_loop_access *access = &leg->access;
    mai_range extent = mai_access_range(access, 0, walk->trips);
    size_t stride = mai_abs(access->stride);
    mai_range window = mai_access_range(access, 0, mai_min(walk->chunk + 1, walk->trips));
    size_t window_bytes = window.high - window.low;

    /* Lines between two iterations would be loaded for nothing. */
    bool skips = stride > access->span + mai_line_size() ||
                 (stride > access->span && mai_access_scattered(access));
    /* Inner loops can overlap I/O with a long iteration; from here it would be all or nothing. */
    bool coarse = nested && (stride == 0 || stride > mai_budget_lookahead() ||
                             mai_charged(MAI_FOR_STREAMS) + window_bytes >
                                 mai_budget_share(MAI_SHARE_OUTER_LOOPS));
    if (!skips && !coarse && mai_stream_open(&leg->stream, access, extent, window_bytes))
        return true;
    if (!mai_access_confirm(access, extent))
        return false;
    if (mai_columns_open_unlocks(&leg->band, access, walk->trips))
        walk->chunk = mai_min(walk->chunk, mai_columns_strip(&leg->band));
    else if (mai_access_scattered(access))
        mai_advise(access->region, MAI_ADVICE_RANDOM);
    else
        return false;
    leg->served = extent;
    return true;
}

bool mai_loop_open_unlocks(mai_loop *walk, mai_loop_access *accesses, size_t count, bool nested)
{
    mai_assert_locked();
    count = mai_accesses_merge(accesses, count, walk->trips, mai_budget_lookahead());
    walk->chunk = chunk_of(accesses, count);
    for (size_t i = 0; i < count; i++) {
        mai_loop_stream *leg = &walk->legs[walk->leg_count];
        *leg = (mai_loop_stream){.access = accesses[i]};
        if (!open_leg_unlocks(walk, leg, nested))
            continue;
        walk->leg_count++;
        walk->bytes_per_trip += leg->stream.region ? mai_abs(leg->access.stride) : 0;
    }
    if (walk->leg_count + walk->scout_count == 0)
        return false;
    open_walks++;
    mai_traffic.loops++;
    return true;
}

/* A scout sizes its batches to about half a line. */
static uint64_t chunk_now(const mai_loop *walk)
{
    uint64_t chunk = walk->chunk;
    for (const mai_line_prefetcher *scout = walk->scouts; scout < walk->scouts + walk->scout_count;
         scout++) {
        uint64_t most = scout->gave_up ? scout->lookout.chunk : scout->batch;
        chunk = most > 0 ? mai_min(chunk, most) : chunk;
    }
    return in_whole_strips(chunk);
}

static double bytes_per_trip(const mai_loop *walk)
{
    double bytes = (double)walk->bytes_per_trip;
    for (const mai_line_prefetcher *scout = walk->scouts; scout < walk->scouts + walk->scout_count;
         scout++)
        bytes += !scout->gave_up ? (double)mai_line_size() / 2 / (double)scout->batch : 0;
    return bytes > 1 ? bytes : 1;
}

/* Far enough to hide the device's latency at the loop's speed, within its part of the budget. */
static uint64_t lookahead(const mai_loop *walk)
{
    size_t room = mai_budget_lookahead() / open_walks;
    uint64_t most = (uint64_t)((double)room / bytes_per_trip(walk));
    if (walk->ns_per_trip > 0) {
        double needed = LATENCIES_AHEAD * mai_mover_latency_ns() / walk->ns_per_trip;
        if (needed < (double)most)
            most = mai_min(most, (uint64_t)needed + chunk_now(walk));
    }
    return mai_max(most, 1);
}

static uint64_t later(const mai_loop *walk, uint64_t trip, uint64_t by)
{
    return trip + mai_min(by, walk->trips - trip);
}

/* The iterations that the plan has a leg look ahead, in at most half the budget; or 0. */
static uint64_t planned_lookahead(const mai_loop *walk, const mai_loop_stream *leg)
{
    const mai_section_plan *plan = leg->stream.region ? &leg->stream.region->section->plan : NULL;
    if (!plan || plan->prefetch == 0)
        return 0;
    size_t bytes = plan->prefetch * mai_max(plan->line_bytes, mai_line_size());
    bytes =
        mai_min(bytes, mai_budget_share(MAI_SHARE_PLANNED_PREFETCH) / open_walks / walk->leg_count);
    return mai_max(bytes / mai_max(mai_abs(leg->access.stride), 1), 1);
}

/* Asks for lines up to the horizon; for a leg whose depth is planned, that far beyond `stop`. */
static void cover(const mai_loop *walk, uint64_t trip, uint64_t stop)
{
    for (mai_loop_stream *leg = walk->legs; leg < walk->legs + walk->leg_count; leg++) {
        uint64_t planned = planned_lookahead(walk, leg);
        uint64_t to = planned > 0 ? later(walk, stop, planned) : walk->horizon;
        mai_stream_cover(&leg->stream, mai_access_range(&leg->access, trip, to));
    }
}

uint64_t mai_loop_advance_unlocks(mai_loop *walk, uint64_t trip)
{
    mai_assert_locked();
    if (trip > walk->resumed_trip) {
        double took = (double)(mai_now() - walk->resumed_at);
        walk->ns_per_trip =
            mai_smooth(walk->ns_per_trip, took / (double)(trip - walk->resumed_trip));
    }
    uint64_t stop = later(walk, trip, chunk_now(walk));
    /* A loop may leave early, so it earns its lookahead by making progress. */
    uint64_t ahead = mai_min(lookahead(walk), RAMP * stop);
    /* Indices must be in memory before what they lead to can be asked for. */
    size_t hops = walk->scout_count > 0 ? walk->scouts[walk->scout_count - 1].route.hop_count : 0;
    uint64_t target = mai_max(later(walk, stop, ahead + hops * ahead / 2), walk->horizon);
    mai_prefetched_release(walk->finds, walk, trip);

    /* A chunk at a time, so that lines are asked for in the order in which they are needed. */
    do {
        walk->horizon = mai_min(later(walk, mai_max(walk->horizon, trip), walk->chunk), target);
        cover(walk, trip, stop);
    } while (walk->horizon < target);

    for (mai_loop_stream *leg = walk->legs; leg < walk->legs + walk->leg_count; leg++) {
        if (leg->band.access)
            mai_columns_advance_unlocks(&leg->band, trip, stop);
        if (!leg->stream.region)
            continue;
        leg->served = mai_access_range(&leg->access, trip, stop);
        mai_stream_await_unlocks(&leg->stream, leg->served);
    }
    for (size_t i = 0; i < walk->scout_count; i++) {
        mai_line_prefetcher *scout = &walk->scouts[i];
        if (i > 0 && scout->route.hop_count > scout[-1].route.hop_count)
            mai_prefetched_await_unlocks(walk->finds, walk, stop);
        size_t hops_after = hops - scout->route.hop_count;
        mai_line_prefetcher_advance_unlocks(scout, walk->finds, trip, stop,
                                            later(walk, stop, ahead + hops_after * ahead / 2));
        if (scout->lookout.chunk > 0)
            mai_page_prefetcher_advance_unlocks(&scout->lookout, &scout->route, trip, walk->trips,
                                                hops_after);
    }
    mai_prefetched_await_unlocks(walk->finds, walk, stop);
    walk->resumed_at = mai_now();
    walk->resumed_trip = trip;
    return stop;
}

void mai_loop_close(mai_loop *walk)
{
    mai_assert_locked();
    for (size_t i = 0; i < walk->leg_count; i++) {
        mai_stream_close(&walk->legs[i].stream);
        mai_columns_close(&walk->legs[i].band);
    }
    mai_prefetched_release(walk->finds, walk, UINT64_MAX);
    open_walks--;
}
