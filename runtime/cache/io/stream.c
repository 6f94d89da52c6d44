#include "cache/io/stream.h"

#include "cache/core/budget.h"
#include "cache/core/load_queue.h"
#include "cache/core/lock.h"
#include "cache/core/observers.h"
#include "cache/core/paging.h"
#include "cache/core/section.h"
#include "cache/core/wakeup.h"
#include "cache/io/hold.h"
#include "os/settings.h"
#include "os/sys.h"

bool mai_access_confirm(const mai_loop_access *access, mai_range extent)
{
    mai_assert_locked();
    const mai_line *first = access->region->line;
    return first && mai_line_state_of(first) != MAI_LINE_ABSENT &&
           mai_ranges_overlap(mai_region_data(access->region), extent);
}

/* Whether all the data of a line is within the stream's extent. */
static bool spans(const mai_stream *stream, const mai_line *line)
{
    uintptr_t start = (uintptr_t)mai_line_address(line);
    mai_range data = mai_region_data(stream->region);
    mai_range live = {mai_max(start, data.low), mai_min(start + mai_line_bytes(line), data.high)};
    return mai_range_contains(stream->extent, live);
}

static mai_span lines_of(const mai_stream *stream)
{
    return (mai_span){stream->region->line + mai_line_index(stream->region, stream->extent.low),
                      stream->region->line +
                          mai_line_index(stream->region, stream->extent.high - 1) + 1};
}

static void declare_dead(const mai_stream *stream, mai_line *line)
{
    if (line->hold.count > 0 || !mai_line_resident(line) || !spans(stream, line) ||
        !mai_works(MAI_WITH_DEAD))
        return;
    line->hold.dead = true;
    line->hold.use = (uint8_t)stream->use;
}

bool mai_stream_open(mai_stream *stream, const mai_loop_access *access, mai_range extent,
                     size_t bytes)
{
    mai_assert_locked();
    mai_region *region = access->region;
    if (!mai_access_confirm(access, extent))
        return false;
    size_t grain =
        mai_min(region->section->plan.line_bytes, mai_budget_lookahead()) >> mai_line_shift;
    grain = mai_max(grain, 1);
    /* The held range is not aligned, so it may straddle one group more. */
    bytes =
        mai_min(mai_round_up(bytes, mai_line_size()) + (grain << mai_line_shift), region->bytes);
    if (!mai_budget_reserve(bytes))
        return false;
    size_t start = access->stride < 0 ? region->count : 0;
    *stream = (mai_stream){
        .region = region,
        .use = access->use == MAI_USE_OVERWRITE && !mai_works(MAI_WITH_OVERWRITE) ? MAI_USE_WRITE
                                                                                  : access->use,
        .extent = extent,
        .backward = access->stride < 0,
        .last = access->last,
        .grain = grain,
        .held_from = start,
        .held_to = start,
        .reserved = bytes,
    };
    mai_list_append(&region->streams, &stream->link);
    if (access->float_bytes != 0)
        region->compression.width = access->float_bytes;
    mai_observers.announced(region);
    if (!access->random && !mai_in_random_loop(region))
        mai_advise(region, MAI_ADVICE_SEQUENTIAL);
    mai_span span = lines_of(stream);
    for (mai_line *line = span.from; stream->use == MAI_USE_OVERWRITE && line < span.to; line++)
        declare_dead(stream, line);
    return true;
}

void mai_stream_schedule(mai_stream *stream, const void *loop)
{
    mai_assert_locked();
    mai_schedule_open(&stream->scheduled, lines_of(stream), stream->backward, stream->use, loop);
}

void mai_stream_force(mai_stream *stream, mai_region *region, mai_range extent)
{
    mai_assert_locked();
    *stream =
        (mai_stream){.region = region, .use = MAI_USE_MAY_WRITE, .extent = extent, .grain = 1};
    mai_list_append(&region->streams, &stream->link);
    mai_stream_cover(stream, extent);
}

static void hold(mai_stream *stream, size_t index)
{
    mai_line *line = &stream->region->line[index];
    bool partial = stream->use == MAI_USE_OVERWRITE && !spans(stream, line);
    /* Neither kind will be found clean when it is evicted, so neither needs a digest. */
    bool dying = stream->last && spans(stream, line) && mai_works(MAI_WITH_DEAD);
    mai_schedule_reach(&stream->scheduled, line);
    mai_hold(line, partial || dying ? MAI_USE_WRITE : stream->use);
}

static void pass(const mai_stream *stream, size_t from, size_t to)
{
    for (mai_line *line = stream->region->line + from; line < stream->region->line + to; line++) {
        mai_release(line);
        if (stream->last)
            declare_dead(stream, line);
    }
}

void mai_stream_cover(mai_stream *stream, mai_range range)
{
    mai_assert_locked();
    if (!stream->region)
        return;
    size_t from = mai_line_index(stream->region, range.low);
    size_t to = mai_line_index(stream->region, mai_less(range.high, 1)) + 1;
    if (stream->backward) {
        from = mai_min(from - from % stream->grain, stream->held_from);
        pass(stream, mai_max(to, stream->held_from), stream->held_to);
        for (size_t index = mai_min(to, stream->held_from); index > from; index--)
            hold(stream, index - 1);
    } else {
        to = mai_clamp((to + stream->grain - 1) / stream->grain * stream->grain, stream->held_to,
                       stream->region->count);
        pass(stream, stream->held_from, mai_min(from, stream->held_to));
        for (size_t index = mai_max(from, stream->held_to); index < to; index++)
            hold(stream, index);
    }
    stream->held_from = from;
    stream->held_to = to;
}

static void await_line_unlocks(const mai_stream *stream, mai_line *line)
{
    /* The line was refused a frame when it was asked for early. There may be room by now. */
    if (mai_line_state_of(line) == MAI_LINE_COLD)
        mai_queue_load(line);
    mai_region *region = stream->region;
    uint64_t start = mai_now();
    while (stream->region && mai_line_state_of(line) != MAI_LINE_RESIDENT &&
           mai_line_state_of(line) != MAI_LINE_COLD) {
        mai_mover_wake();
        mai_line_wait_unlocks(line);
    }
    mai_account_stalls(region, (mai_stalls){.stall_ns = mai_now() - start});
}

void mai_stream_await_unlocks(mai_stream *stream, mai_range range)
{
    mai_assert_locked();
    if (!stream->region)
        return;
    size_t last = mai_line_index(stream->region, mai_less(range.high, 1));
    for (size_t i = mai_line_index(stream->region, range.low); stream->region && i <= last; i++) {
        if (mai_line_state_of(&stream->region->line[i]) != MAI_LINE_RESIDENT)
            await_line_unlocks(stream, &stream->region->line[i]);
    }
    mai_mover_wake_for_loads();
}

void mai_stream_close(mai_stream *stream)
{
    mai_assert_locked();
    if (!stream->region)
        return;
    for (size_t index = stream->held_from; index < stream->held_to; index++)
        mai_release(&stream->region->line[index]);
    /* A loop that was left early has not done what its proof relied on. */
    mai_span span = lines_of(stream);
    bool proven = stream->last || stream->use == MAI_USE_OVERWRITE;
    for (mai_line *line = span.from; proven && line < span.to; line++)
        line->hold.dead = false;
    mai_schedule_close(&stream->scheduled);
    mai_uncharge(MAI_FOR_STREAMS, stream->reserved);
    mai_list_remove(&stream->link);
    stream->region = NULL;
}
