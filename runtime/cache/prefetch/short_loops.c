/*
 * Each short loop is compared with the thread's inferred streams in the same region. If it stays
 * within the current lines of one, nothing needs doing. If it enters the lines next to them, that
 * stream moves, and looks one line further ahead with each move. Otherwise the loop starts a new
 * inferred stream, in place of one that is idle or unconfirmed. A stream loads lines only while the
 * loops use enough of each.
 */
#include "cache/prefetch/short_loops.h"

#include "cache/core/budget.h"
#include "cache/core/section.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/io/remote_pages.h"
#include "os/settings.h"
#include "os/sys.h"
#include "pager/mapped.h"

/* An inferred stream that none of the last so many short loops has used is ended. */
#define IDLE_VISITS (8 * MAI_INFERRED_STREAMS)
/* The inferred streams of a thread divide the lookahead. Assume that there are about this many. */
#define TYPICAL_STREAMS 3
#define MOVES_TO_CONFIRM 3
#define MAX_UNCONFIRMED 16
/* Loading a line pays if the loops use at least one part in so many of it. */
#define SPARSE_FRACTION 16

static mai_range whole_lines(mai_range range)
{
    return (mai_range){range.low & ~(mai_line_size() - 1),
                       mai_round_up(range.high, mai_line_size())};
}

static void end(mai_inferred_stream *inferred)
{
    mai_stream_close(&inferred->stream);
    *inferred = (mai_inferred_stream){0};
}

void mai_short_loops_close(mai_short_loops *set)
{
    mai_assert_locked();
    for (size_t i = 0; i < set->used; i++)
        end(&set->streams[i]);
    set->used = 0;
}

static bool continues(const mai_inferred_stream *inferred, mai_range range)
{
    if (range.low > inferred->current.high || range.high < inferred->current.low)
        return false;
    return inferred->moves == 0 || inferred->stream.backward == (range.low < inferred->current.low);
}

/*
 * Whether there is enough evidence to start prefetching. Loops that start at random addresses often
 * fall in neighbouring lines, but seldom right next to each other.
 */
static bool is_sequential(const mai_inferred_stream *inferred, const mai_loop_access *access,
                          mai_range extent)
{
    size_t gap =
        mai_less(extent.low, inferred->last.high) + mai_less(inferred->last.low, extent.high);
    return inferred->moves >= MOVES_TO_CONFIRM ||
           (gap <= extent.high - extent.low && access->region->paging.advice != MAI_ADVICE_RANDOM);
}

/*
 * How many lines a stream may hold besides the one in use. Very many streams hold none, and wait
 * for each line, rather than evict each other's.
 */
static size_t spare_lines(size_t open_streams)
{
    size_t each = mai_budget_share(MAI_SHARE_INFERRED) / mai_max(open_streams, 1);
    size_t ahead = mai_round_up(mai_budget_lookahead() / TYPICAL_STREAMS, mai_line_size());
    return mai_min(mai_less(each, mai_line_size()), ahead + mai_line_size()) >> mai_line_shift;
}

static void advance_unlocks(mai_inferred_stream *inferred, const mai_loop_access *access,
                            mai_range extent, size_t open_streams)
{
    mai_range range = whole_lines(extent);
    bool backward = range.low < inferred->current.low;
    inferred->stream.backward = backward;
    /* Loops over the faces of a grid pass from line to line too, but use little of each. */
    bool sparse = inferred->moves > 0 && inferred->used < mai_line_size() / SPARSE_FRACTION;
    inferred->used = extent.high - extent.low;
    if (sparse)
        mai_stream_close(&inferred->stream);
    else if (!inferred->stream.region && is_sequential(inferred, access, extent)) {
        /* Nothing is known about the next loop, so no data may be discarded. */
        mai_loop_access assumed = *access;
        assumed.last = false;
        assumed.stride = backward ? -1 : 1;
        assumed.use = access->use == MAI_USE_OVERWRITE ? MAI_USE_WRITE : access->use;
        if (mai_stream_open(&inferred->stream, &assumed, range,
                            range.high - range.low - mai_line_size()))
            mai_stream_schedule(&inferred->stream, NULL);
    }
    inferred->confirmed = inferred->stream.region != NULL;
    /* The line that was just left stays held, for the rows of a stencil that lag behind. */
    mai_range current = range;
    size_t spare = spare_lines(open_streams);
    bool trails = spare > 1;
    if (trails && backward)
        current.high = mai_max(current.high, inferred->current.low + mai_line_size());
    else if (trails)
        current.low = mai_min(current.low, inferred->current.high - mai_line_size());
    inferred->current = current;
    inferred->last = extent;
    inferred->moves++;

    size_t ahead = mai_min(inferred->moves, spare - trails) * mai_line_size();
    mai_stream_cover(&inferred->stream,
                     backward ? (mai_range){mai_less(current.low, ahead), current.high}
                              : (mai_range){current.low, current.high + ahead});
    mai_stream_await_unlocks(&inferred->stream, range);
}

/* Returns how many streams are left open. */
static size_t end_abandoned(mai_short_loops *set)
{
    size_t open = 0;
    for (mai_inferred_stream *inferred = set->streams; inferred < set->streams + set->used;
         inferred++) {
        if (set->visits - inferred->last_visit > IDLE_VISITS)
            end(inferred);
        open += inferred->stream.region != NULL;
    }
    return open;
}

/*
 * Range prefetch. Where each fault reads a single page, one request for all of a loop's pages saves
 * many faults. It is called without the cache lock.
 */
static void prefetch_range(const mai_loop_access *access, mai_range extent)
{
    const mai_region *region = access->region;
    size_t line = mai_max(region->section->plan.line_bytes, mai_page_bytes());
    if (region->paging.advice != MAI_ADVICE_RANDOM || !mai_works(MAI_WITH_RANGE_PREFETCH) ||
        mai_abs(access->stride) > mai_page_bytes() || mai_access_scattered(access))
        return;
    line = mai_section_is_random(region->section) ? line : mai_page_bytes();
    uintptr_t low = extent.low & ~(line - 1);
    size_t bytes = mai_round_up(extent.high, line) - low;
    if (bytes <= mai_page_bytes())
        return;
    mai_page_requests++;
    if (!mai_cache.windowless) {
        mai_window_request((void *)low, bytes);
        return;
    }
    mai_cache_lock();
    mai_remote_pages_fetch_unlocks(&(mai_range){low, low + mai_min(bytes, mai_line_size())}, 1);
    mai_cache_unlock();
}

/*
 * Returns the entry for a new stream in a region. Loops at random addresses must soon displace each
 * other, or they would in time look like streams. So a region has only so many unconfirmed entries.
 */
static mai_inferred_stream *entry_for(mai_short_loops *set, const mai_region *region)
{
    mai_inferred_stream *oldest = NULL;
    mai_inferred_stream *oldest_unconfirmed = NULL;
    size_t unconfirmed = 0;
    for (mai_inferred_stream *it = set->streams; it < set->streams + set->used; it++) {
        if (!oldest || it->last_visit < oldest->last_visit)
            oldest = it;
        if (it->region != region || it->confirmed)
            continue;
        unconfirmed++;
        if (!oldest_unconfirmed || it->last_visit < oldest_unconfirmed->last_visit)
            oldest_unconfirmed = it;
    }
    if (unconfirmed >= MAX_UNCONFIRMED)
        return oldest_unconfirmed;
    bool idle = oldest && (!oldest->region || set->visits - oldest->last_visit > IDLE_VISITS);
    return idle || set->used == MAI_INFERRED_STREAMS ? oldest : &set->streams[set->used++];
}

/* Ends the streams, so that their lines go back to the kernel's paging. */
static void stand_back(mai_short_loops *set)
{
    if (set->used == 0)
        return;
    mai_cache_lock();
    mai_short_loops_close(set);
    mai_cache_unlock();
}

void mai_short_loops_visit(mai_short_loops *set, const mai_loop_access *access, mai_range extent)
{
    prefetch_range(access, extent);
    if (mai_cache.thrashing) {
        stand_back(set);
        return;
    }
    mai_range range = whole_lines(extent);
    mai_inferred_stream *next_to = NULL;
    set->visits++;
    for (mai_inferred_stream *inferred = set->streams; inferred < set->streams + set->used;
         inferred++) {
        if (inferred->region != access->region)
            continue;
        if (mai_range_contains(inferred->current, range)) {
            inferred->used += extent.high - extent.low;
            inferred->last = extent;
            inferred->last_visit = set->visits;
            return;
        }
        if (continues(inferred, range) && mai_works(MAI_WITH_INFERRED_STREAMS))
            next_to = inferred;
    }
    if (next_to) {
        next_to->last_visit = set->visits;
        mai_cache_lock();
        advance_unlocks(next_to, access, extent, end_abandoned(set));
        mai_cache_unlock();
        return;
    }
    mai_inferred_stream *fresh = entry_for(set, access->region);
    if (fresh->confirmed) {
        mai_cache_lock();
        end(fresh);
        mai_cache_unlock();
    }
    *fresh = (mai_inferred_stream){
        .region = access->region, .current = range, .last = extent, .last_visit = set->visits};
}
