#include "cache/prefetch/indirect_pages.h"

#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/io/remote_pages.h"
#include "cache/prefetch/indirect.h"
#include "os/sys.h"
#include "pager/mapped.h"

#define CHUNK 32
#define AHEAD (4 * CHUNK)
#define MOST_PER_TRIP 64
/* One page in this many is tested. So many hits mean that asking costs more than the misses. */
#define TESTED 8
#define HITS_TO_REST 64
#define LEAST_REST 4096
#define LONGEST_REST (1 << 20)

/* Pages of far memory, which are fetched together. */
typedef struct far_pages {
    mai_range pages[MOST_PER_TRIP];
    size_t count;
} far_pages;

static void fetch(far_pages *list)
{
    mai_cache_lock();
    mai_page_requests += list->count;
    mai_remote_pages_fetch_unlocks(list->pages, list->count);
    mai_cache_unlock();
    list->count = 0;
}

void mai_page_prefetcher_start(mai_page_prefetcher *lookout)
{
    mai_assert_locked();
    *lookout = (mai_page_prefetcher){.chunk = CHUNK, .rest = LEAST_REST};
}

static void ask_for(mai_page_prefetcher *lookout, mai_range range, far_pages *list)
{
    char *page = (char *)(range.low & -mai_page_bytes());
    if (++lookout->pages % TESTED == 0) {
        bool hit = mai_resident_bytes(page, mai_page_bytes()) > 0;
        lookout->hits_in_a_row = hit ? lookout->hits_in_a_row + 1 : 0;
        lookout->rest = hit ? lookout->rest : mai_max(lookout->rest / 2, LEAST_REST);
    }
    if (!mai_is_cold(range.low))
        return;
    if (mai_cache.windowless)
        list->pages[list->count++] =
            (mai_range){(uintptr_t)page, mai_round_up(range.high, mai_page_bytes())};
    else
        mai_window_request(page, range.high - (uintptr_t)page);
    if (list->count == MAI_COUNT(list->pages))
        fetch(list);
}

/* The choices of an iteration come round again once there are no more. */
static void follow(mai_page_prefetcher *lookout, const mai_indirect *route, uint64_t trip,
                   far_pages *list)
{
    uintptr_t first = 0;
    for (uint32_t choice = 0; choice < MOST_PER_TRIP; choice++) {
        mai_range range;
        if (mai_indirect_trace(route, trip, choice, true, &range) != MAI_TRACE_FOUND ||
            range.low == first)
            return;
        first = first ? first : range.low;
        range.high = mai_min(range.high, range.low + mai_line_size());
        ask_for(lookout, range, list);
    }
}

void mai_page_prefetcher_advance_unlocks(mai_page_prefetcher *lookout, const mai_indirect *route,
                                         uint64_t trip, uint64_t trips, size_t hops_after)
{
    mai_assert_locked();
    bool resting = lookout->chunk > CHUNK;
    lookout->chunk = CHUNK;
    if (resting)
        return;
    uint64_t to = trip + mai_min(AHEAD * (hops_after + 1), trips - trip);
    far_pages list;
    list.count = 0;
    mai_cache_unlock();
    for (lookout->followed = mai_max(lookout->followed, trip); lookout->followed < to;)
        follow(lookout, route, lookout->followed++, &list);
    if (list.count > 0)
        fetch(&list);
    mai_cache_lock();
    if (lookout->hits_in_a_row >= HITS_TO_REST) {
        lookout->hits_in_a_row = 0;
        lookout->chunk = lookout->rest;
        lookout->rest = mai_min(2 * lookout->rest, LONGEST_REST);
    }
}
