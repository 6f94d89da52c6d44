/* The usual backend. A block is pinned at its home, by reserving the pages under it. */
#include "cache/core/lock.h"
#include "cache/core/types.h"
#include "os/error.h"
#include "os/fpenv.h"
#include "os/log.h"
#include "pool/blocks.h"
#include "pool/pools.h"
#include "pool/residency.h"

#include <errno.h>

static mai_page_range range_of(const mai_pool *pool, const mai_record *record)
{
    return mai_page_range_of(&pool->pages, record->home);
}

static int check_room(mai_pool *pool, const mai_pinning *pins, size_t count)
{
    mai_pages *pages = &pool->pages;
    mai_page_count needed = mai_pages_start_count(pages);
    for (size_t i = 0; i < count; i++)
        mai_page_range_count(pages, range_of(pool, mai_record_of(pins[i].block)), &needed);
    if (needed.all > pages->capacity)
        return mai_refuse(E2BIG, "the blocks lie on %zu pages of %s, and the pool has room for %zu",
                          needed.all, mai_size(pages->page_bytes).text, pages->capacity);
    if (pages->reserved + needed.unreserved > pages->capacity)
        return mai_refuse(EAGAIN, "%zu of the pool's %zu pages are pinned, and %zu more are needed",
                          pages->reserved, pages->capacity, needed.unreserved);
    if (!mai_pages_fit_limit(pages, needed.unreserved))
        return mai_refuse(EAGAIN, "the memory limit has no room for another %s of pinned pages",
                          mai_size(needed.unreserved * pages->page_bytes).text);
    return 0;
}

static void reserve_all(mai_pool *pool, const mai_pinning *pins, size_t count)
{
    for (const mai_pinning *pin = pins; pin < pins + count; pin++) {
        mai_record *record = mai_record_of(pin->block);
        if (record->reserved)
            continue;
        mai_access access = record->filled ? pin->access : MAI_OVERWRITE;
        mai_block_fill(pool, record);
        float worth = mai_worth_of(pool->ranking, record->content, record->bytes);
        pool->misses += mai_page_range_reserve(&pool->pages, range_of(pool, record), access, worth);
        mai_block_note_reserved(pool, record);
    }
}

/* Small blocks often lie on pages that are ready, and are then reserved without the cache lock. */
static bool lie_on_ready_pages(const mai_pool *pool, const mai_pinning *pins, size_t count)
{
    for (const mai_pinning *pin = pins; pin < pins + count; pin++) {
        const mai_record *record = mai_record_of(pin->block);
        if (record->discardable || record->lost || !mai_page_range_ready(range_of(pool, record)))
            return false;
    }
    return true;
}

static int reserve(mai_pool *pool, const mai_pinning *pins, size_t count)
{
    MAI_OWN_FPENV;
    if (lie_on_ready_pages(pool, pins, count)) {
        reserve_all(pool, pins, count);
        return 0;
    }
    mai_cache_lock();
    int error = mai_check_contents(pool, pins, count);
    error = error == 0 ? check_room(pool, pins, count) : error;
    if (error == 0)
        reserve_all(pool, pins, count);
    /* Errors are ignored here, because they will recur for the thread that awaits the block. */
    for (size_t i = 0; error == 0 && i < count; i++) {
        mai_line *awaited;
        mai_pool_advance_unlocks(pool, range_of(pool, mai_record_of(pins[i].block)), &awaited);
    }
    mai_cache_unlock();
    return error;
}

static void reclaim(mai_pool *pool, const mai_pinning *pins, size_t count)
{
    (void)pins;
    (void)count;
    mai_cache_lock();
    mai_pool_release_idle(pool);
    mai_pools_release_idle();
    mai_cache_unlock();
}

static int advance(mai_pool *pool, mai_record *record, mai_line **awaited)
{
    mai_page_range range = range_of(pool, record);
    record->data = range.start;
    *awaited = NULL;
    return mai_page_range_ready(range) ? 0 : mai_pool_advance(pool, range, awaited);
}

static void release(mai_pool *pool, mai_record *record)
{
    mai_assert_locked();
    bool written = atomic_fetch_and(&record->word, ~MAI_BLOCK_DIRTY) & MAI_BLOCK_DIRTY;
    mai_page_range_release(&pool->pages, range_of(pool, record), record->pinned_at, written);
}

static void measure(const mai_pool *pool, mai_pool_stats *stats)
{
    mai_assert_locked();
    mai_pages_measure(&pool->pages, stats);
}

const mai_pool_backend mai_in_place_backend = {
    .reserve = reserve,
    .reclaim = reclaim,
    .advance = advance,
    .release = release,
    .measure = measure,
};
