#include "heap/control.h"

#include "cache/core/address_map.h"
#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/frames.h"
#include "cache/core/paging.h"
#include "cache/core/state.h"
#include "cache/core/victim.h"
#include "cache/init.h"
#include "cache/io/fault.h"
#include "cache/io/freeze.h"
#include "cache/io/mover.h"
#include "cache/io/remote_pages.h"
#include "cache/io/stream.h"
#include "cache/io/tracking.h"
#include "cache/io/trap.h"
#include "cache/predict/readahead.h"
#include "cache/predict/user_hints.h"
#include "heap/pin.h"
#include "heap/region.h"
#include "os/raw.h"
#include "os/settings.h"
#include "pager/uffd.h"

#include <errno.h>
#include <string.h>

mai_reclaim_counts mai_reclaims;

static mai_span span_of(mai_range range)
{
    return mai_map_span(range.low, range.high - range.low);
}

/* Visits the lines that hold a range, or the lines of each region if `range` is NULL. */
static void each_span(const mai_range *range, void (*visit)(mai_span span))
{
    if (range) {
        mai_span span = span_of(*range);
        if (span.from)
            visit(span);
        return;
    }
    mai_each_region (region)
        visit(mai_region_span(region));
}

static void request_eviction(mai_span span)
{
    mai_traps_lift(span, MAI_TRAP_OF_HEARTBEAT);
    size_t pinned_bytes = 0;
    for (const mai_line *line = span.from; line < span.to; line++) {
        pinned_bytes += line->long_pins > 0 ? mai_line_bytes(line) : 0;
        mai_reclaims.trimmed_bytes += mai_line_cold(line) ? mai_line_bytes(line) : 0;
    }
    mai_reclaims.skipped += pinned_bytes > 0;
    mai_reclaims.skipped_bytes += pinned_bytes;
    mai_readahead_close(span.from->region);
    mai_pending_faults_forget(span.from->region);
    mai_victim_request(span);
}

static void flush(mai_span span)
{
    mai_trim_windows(span, true);
}

static int reclaim_unlocks(const mai_range *range)
{
    mai_heap_drop_spares();
    if (mai_cache.line_count == 0)
        return 0;
    if (!mai_cache_start_tiering())
        return -ENODEV;
    mai_await_thaw_all_unlocks();
    each_span(range, request_eviction);
    int error = mai_mover_await_requests_unlocks();
    each_span(range, flush);
    mai_remote_pages_evict_range_unlocks(range ? *range : (mai_range){0, UINTPTR_MAX});
    mai_frames_shed(0);
    return error;
}

int mai_heap_evict_unlocks(mai_range range)
{
    mai_assert_locked();
    return reclaim_unlocks(&range);
}

int mai_heap_reclaim(const mai_range *range)
{
    mai_cache_lock();
    mai_reclaims.calls++;
    int error = mai_settings.reclaim == MAI_RECLAIM_NONE ? 0 : reclaim_unlocks(range);
    mai_cache_unlock();
    return error;
}

void mai_heap_hint(mai_range range, mai_hinted hint, size_t bytes)
{
    mai_cache_lock();
    mai_hint(span_of(range), hint, bytes);
    mai_cache_unlock();
}

void mai_heap_fetch(mai_range range, mai_use use)
{
    mai_cache_lock();
    size_t most = mai_cache.tiering ? mai_less(mai_budget_reservable(), 2 * mai_line_size()) : 0;
    range.high = range.low + mai_min(range.high - range.low, most);
    mai_loop_access access = {.stride = 1, .use = use, .region = mai_map_find(range.low)};
    mai_stream stream;
    if (most > 0 && mai_stream_open(&stream, &access, range, range.high - range.low)) {
        mai_stream_cover(&stream, range);
        mai_stream_await_unlocks(&stream, range);
        mai_stream_close(&stream);
        mai_span span = span_of(range);
        for (mai_line *line = span.from; line < span.to; line++)
            mai_eviction_expect_use(line);
    }
    mai_cache_unlock();
}

/* Discards the part of `range` that lies on a line, which the caller has pinned. */
static int discard_in(mai_line *line, mai_range range, int advice)
{
    uintptr_t start = (uintptr_t)mai_line_address(line);
    uintptr_t low = mai_max(range.low, start);
    size_t bytes = mai_less(mai_min(range.high, start + mai_line_bytes(line)), low);
    if (bytes == 0)
        return 0;
    mai_cache_lock();
    bool resident = mai_line_resident(line);
    if (resident) {
        mai_eviction_note_emptied(line);
        mai_untrack(line);
        mai_uffd_forget(mai_line_address(line), mai_line_bytes(line));
    }
    line->frame.fragmented |= resident && bytes < mai_line_size();
    bool cleared = !resident && mai_cache.store->clear(line->slot, low - start, bytes,
                                                       line->region->preallocated) == 0;
    mai_cache_unlock();
    /* A cold line needs this call only for its error, such as that for locked memory. */
    if (mai_madvise((void *)low, bytes, advice) != 0)
        return -errno;
    if (!resident && !cleared)
        memset((void *)low, 0, bytes);
    return 0;
}

/*
 * Discards a whole cold line of the PROT_NONE pager by clearing it in the store, which saves
 * loading it. Returns false if the line must be pinned to be discarded.
 */
static bool discard_in_store(mai_line *line, mai_range range)
{
    size_t bytes = mai_line_bytes(line);
    mai_cache_lock();
    bool cleared = line->prot_none && mai_line_cold(line) && !mai_line_frozen(line) &&
                   mai_range_contains(range, mai_line_range(line)) &&
                   mai_cache.store->clear(line->slot, 0, bytes, line->region->preallocated) == 0;
    if (cleared)
        mai_remote_pages_discard(line);
    mai_cache_unlock();
    return cleared;
}

int mai_heap_discard(mai_range range, int advice)
{
    int error = 0;
    mai_span span = span_of(range);
    for (mai_line *line = span.from; error == 0 && line < span.to; line++) {
        if (discard_in_store(line, range))
            continue;
        mai_pin_as_it_is(line);
        error = discard_in(line, range, advice);
        mai_line_unpin(line);
    }
    return error;
}
