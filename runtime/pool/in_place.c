/* Seating in place: a block is pinned where it lives, by claiming the pages under it. */
#include "cache/core/lock.h"
#include "cache/core/types.h"
#include "os/error.h"
#include "os/fpenv.h"
#include "os/log.h"
#include "pool/blocks.h"
#include "pool/pools.h"
#include "pool/seats.h"

#include <errno.h>

static mai_plot plot_of(const mai_pool *pool, const mai_record *record)
{
    return mai_plot_of(&pool->pages, record->home);
}

static int check_room(mai_pool *pool, const mai_pinning *pins, size_t count)
{
    mai_pages *pages = &pool->pages;
    mai_page_count needed = mai_pages_start_count(pages);
    for (size_t i = 0; i < count; i++)
        mai_plot_count(pages, plot_of(pool, mai_record_of(pins[i].block)), &needed);
    if (needed.all > pages->capacity)
        return mai_refuse(E2BIG, "the blocks lie on %zu pages of %s, and the pool has room for %zu",
                          needed.all, mai_size(pages->page_bytes).text, pages->capacity);
    if (pages->claimed + needed.unclaimed > pages->capacity)
        return mai_refuse(EAGAIN, "%zu of the pool's %zu pages are pinned, and %zu more are needed",
                          pages->claimed, pages->capacity, needed.unclaimed);
    if (!mai_pages_affordable(pages, needed.unclaimed))
        return mai_refuse(EAGAIN, "the memory limit has no room for another %s of pinned pages",
                          mai_size(needed.unclaimed * pages->page_bytes).text);
    return 0;
}

static void claim_all(mai_pool *pool, const mai_pinning *pins, size_t count)
{
    for (const mai_pinning *pin = pins; pin < pins + count; pin++) {
        mai_record *record = mai_record_of(pin->block);
        if (record->claimed)
            continue;
        mai_access access = record->filled ? pin->access : MAI_OVERWRITE;
        mai_block_fill(pool, record);
        float worth = mai_worth_of(pool->ranking, record->content, record->bytes);
        pool->misses += mai_plot_claim(&pool->pages, plot_of(pool, record), access, worth);
        mai_note_claim(pool, record);
    }
}

/* As small blocks often do. Claiming them is then no business of the cache's. */
static bool lie_on_ready_pages(const mai_pool *pool, const mai_pinning *pins, size_t count)
{
    for (const mai_pinning *pin = pins; pin < pins + count; pin++) {
        const mai_record *record = mai_record_of(pin->block);
        if (record->discardable || record->lost || !mai_plot_ready(plot_of(pool, record)))
            return false;
    }
    return true;
}

static int claim(mai_pool *pool, const mai_pinning *pins, size_t count)
{
    MAI_OWN_FPENV;
    if (lie_on_ready_pages(pool, pins, count)) {
        claim_all(pool, pins, count);
        return 0;
    }
    mai_cache_lock();
    int error = mai_check_contents(pool, pins, count);
    error = error == 0 ? check_room(pool, pins, count) : error;
    if (error == 0)
        claim_all(pool, pins, count);
    /* What goes wrong in this will do so again for whoever awaits the block. */
    for (size_t i = 0; error == 0 && i < count; i++) {
        mai_line *awaited;
        mai_advance_plot_unlocks(pool, plot_of(pool, mai_record_of(pins[i].block)), &awaited);
    }
    mai_cache_unlock();
    return error;
}

static void give_way(mai_pool *pool, const mai_pinning *pins, size_t count)
{
    (void)pins;
    (void)count;
    mai_cache_lock();
    mai_unseat_idle(pool);
    mai_pools_unseat_idle();
    mai_cache_unlock();
}

static int advance(mai_pool *pool, mai_record *record, mai_line **awaited)
{
    mai_plot plot = plot_of(pool, record);
    record->data = plot.start;
    *awaited = NULL;
    return mai_plot_ready(plot) ? 0 : mai_advance_plot(pool, plot, awaited);
}

static void release(mai_pool *pool, mai_record *record)
{
    mai_assert_locked();
    bool written = atomic_fetch_and(&record->word, ~MAI_DIRTY) & MAI_DIRTY;
    mai_plot_release(&pool->pages, plot_of(pool, record), record->pinned_at, written);
}

static void measure(const mai_pool *pool, mai_pool_stats *stats)
{
    mai_assert_locked();
    mai_pages_measure(&pool->pages, stats);
}

const mai_seating mai_in_place = {
    .claim = claim,
    .give_way = give_way,
    .advance = advance,
    .release = release,
    .measure = measure,
};
