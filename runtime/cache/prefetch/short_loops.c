#include "cache/prefetch/short_loops.h"

#include "cache/core/budget.h"
#include "cache/core/section.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/io/remote_pages.h"
#include "os/settings.h"
#include "os/sys.h"
#include "pager/mapped.h"

/* A trail that this many short walks have not visited has been abandoned. */
#define IDLE_VISITS (8 * MAI_INFERRED_STREAMS)
/* The trails of one loop share the lookahead; assume about this many. */
#define TYPICAL_TRAILS 3
#define MOVES_TO_CONVINCE 3

static mai_range whole_lines(mai_range range)
{
    return (mai_range){range.low & ~(mai_line_size() - 1),
                       mai_round_up(range.high, mai_line_size())};
}

static void end(mai_inferred_stream *trail)
{
    mai_stream_close(&trail->stream);
    *trail = (mai_inferred_stream){0};
}

void mai_short_loops_close(mai_short_loops *trails)
{
    mai_assert_locked();
    for (size_t i = 0; i < MAI_INFERRED_STREAMS; i++)
        end(&trails->trail[i]);
}

static bool continues(const mai_inferred_stream *trail, mai_range range)
{
    if (range.low > trail->here.high || range.high < trail->here.low)
        return false;
    return trail->moves == 0 || trail->stream.backward == (range.low < trail->here.low);
}

/* Walks that start at random often fall in neighbouring lines, but hardly next to each other. */
static bool is_convincing(const mai_inferred_stream *trail, const mai_loop_access *access,
                          mai_range extent)
{
    size_t gap = mai_less(extent.low, trail->last.high) + mai_less(trail->last.low, extent.high);
    return trail->moves >= MOVES_TO_CONVINCE ||
           (gap <= extent.high - extent.low && access->region->paging.advice != MAI_ADVICE_RANDOM);
}

static void advance_unlocks(mai_inferred_stream *trail, const mai_loop_access *access,
                            mai_range extent)
{
    mai_range range = whole_lines(extent);
    bool backward = range.low < trail->here.low;
    trail->stream.backward = backward;
    if (!trail->stream.region && is_convincing(trail, access, extent)) {
        /* Nothing is known of the next walk, so nothing may be discarded. */
        mai_loop_access heading = *access;
        heading.last = false;
        heading.stride = backward ? -1 : 1;
        heading.use = access->use == MAI_USE_OVERWRITE ? MAI_USE_WRITE : access->use;
        mai_stream_open(&trail->stream, &heading, range, range.high - range.low);
    }
    /* The line just left stays, for the rows of a stencil that lag behind. */
    mai_range here = range;
    if (backward)
        here.high = mai_max(here.high, trail->here.low + mai_line_size());
    else
        here.low = mai_min(here.low, trail->here.high - mai_line_size());
    trail->here = here;
    trail->last = extent;
    trail->moves++;

    size_t ahead = mai_min(trail->moves * mai_line_size(), mai_budget_lookahead() / TYPICAL_TRAILS);
    mai_stream_cover(&trail->stream, backward ? (mai_range){mai_less(here.low, ahead), here.high}
                                              : (mai_range){here.low, here.high + ahead});
    mai_stream_await_unlocks(&trail->stream, range);
}

static void end_abandoned(mai_short_loops *trails)
{
    for (mai_inferred_stream *trail = trails->trail; trail < trails->trail + MAI_INFERRED_STREAMS;
         trail++) {
        if (trails->visits - trail->last_visit > IDLE_VISITS)
            end(trail);
    }
}

/* Where faults read single pages, one request for all of a walk saves many. It needs no lock. */
static void request_piece(const mai_loop_access *access, mai_range extent)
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

void mai_short_loops_visit(mai_short_loops *trails, const mai_loop_access *access, mai_range extent)
{
    request_piece(access, extent);
    mai_range range = whole_lines(extent);
    mai_inferred_stream *next_to = NULL;
    mai_inferred_stream *oldest = trails->trail;
    trails->visits++;
    for (mai_inferred_stream *trail = trails->trail; trail < trails->trail + MAI_INFERRED_STREAMS;
         trail++) {
        if (trail->last_visit < oldest->last_visit)
            oldest = trail;
        if (trail->region != access->region)
            continue;
        if (mai_range_contains(trail->here, range)) {
            trail->last = extent;
            trail->last_visit = trails->visits;
            return;
        }
        if (continues(trail, range) && mai_works(MAI_WITH_INFERRED_STREAMS))
            next_to = trail;
    }
    if (next_to) {
        next_to->last_visit = trails->visits;
        mai_cache_lock();
        end_abandoned(trails);
        advance_unlocks(next_to, access, extent);
        mai_cache_unlock();
        return;
    }
    if (oldest->moves > 0) {
        mai_cache_lock();
        end(oldest);
        mai_cache_unlock();
    }
    *oldest = (mai_inferred_stream){
        .region = access->region, .here = range, .last = extent, .last_visit = trails->visits};
}
