#include "cache/prefetch/indirect_pages.h"

#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/io/remote_pages.h"
#include "cache/prefetch/indirect.h"
#include "os/sys.h"
#include "pager/mapped.h"

/*
 * The loop reports after about STRIP_INDICES indices, and pages are requested so many strips early.
 * Pages that came much earlier could be dropped again before their use.
 */
#define STRIP_INDICES 32
#define STRIPS_AHEAD 4
#define MOST_PER_TRIP 64
/*
 * One page in TEST_ONE_IN is tested for being in memory. After HITS_TO_PAUSE hits in a row, the
 * requests cost more than the misses that they save, and the prefetcher pauses. Each pause doubles
 * the next one, and each miss halves it.
 */
#define TEST_ONE_IN 8
#define HITS_TO_PAUSE 64
#define SHORTEST_PAUSE 4096
#define LONGEST_PAUSE (1 << 20)

/* Pages of far memory, which are collected so that they can be fetched together. */
typedef struct page_list {
    mai_range pages[MOST_PER_TRIP];
    size_t count;
} page_list;

static void fetch(page_list *list)
{
    mai_cache_lock();
    mai_page_requests += list->count;
    mai_remote_pages_fetch_unlocks(list->pages, list->count);
    mai_cache_unlock();
    list->count = 0;
}

void mai_page_prefetcher_start(mai_page_prefetcher *prefetcher)
{
    mai_assert_locked();
    *prefetcher = (mai_page_prefetcher){.strip = 1, .pause = SHORTEST_PAUSE};
}

static void ask_for(mai_page_prefetcher *prefetcher, mai_range range, page_list *list)
{
    char *page = (char *)(range.low & -mai_page_bytes());
    if (++prefetcher->pages % TEST_ONE_IN == 0) {
        bool hit = mai_resident_bytes(page, mai_page_bytes()) > 0;
        prefetcher->hits_in_a_row = hit ? prefetcher->hits_in_a_row + 1 : 0;
        prefetcher->pause =
            hit ? prefetcher->pause : mai_max(prefetcher->pause / 2, SHORTEST_PAUSE);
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

/*
 * Requests the pages of one iteration. The choices wrap around, so the first address appears again
 * once all of the iteration's indices have been followed.
 */
static void follow(mai_page_prefetcher *prefetcher, const mai_indirect *indirect, uint64_t trip,
                   page_list *list)
{
    uintptr_t first = 0;
    for (uint32_t choice = 0; choice < MOST_PER_TRIP; choice++) {
        mai_range range;
        if (mai_indirect_resolve(indirect, trip, choice, true, &range) != MAI_RESOLVE_FOUND ||
            range.low == first)
            return;
        first = first ? first : range.low;
        range.high = mai_min(range.high, range.low + mai_line_size());
        ask_for(prefetcher, range, list);
    }
}

void mai_page_prefetcher_advance_unlocks(mai_page_prefetcher *prefetcher,
                                         const mai_indirect *indirect, uint64_t trip,
                                         uint64_t trips, size_t levels_after)
{
    mai_assert_locked();
    bool paused = prefetcher->strip > STRIP_INDICES;
    prefetcher->strip = mai_max(STRIP_INDICES / mai_indirect_bytes_per_trip(indirect, 1), 1);
    if (paused)
        return;
    uint64_t to =
        trip + mai_min(STRIPS_AHEAD * prefetcher->strip * (levels_after + 1), trips - trip);
    page_list list;
    list.count = 0;
    mai_cache_unlock();
    for (prefetcher->followed = mai_max(prefetcher->followed, trip); prefetcher->followed < to;)
        follow(prefetcher, indirect, prefetcher->followed++, &list);
    if (list.count > 0)
        fetch(&list);
    mai_cache_lock();
    if (prefetcher->hits_in_a_row >= HITS_TO_PAUSE) {
        prefetcher->hits_in_a_row = 0;
        prefetcher->strip = prefetcher->pause;
        prefetcher->pause = mai_min(2 * prefetcher->pause, LONGEST_PAUSE);
    }
}
