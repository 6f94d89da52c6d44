#include "pool/pools.h"

#include "cache/core/budget.h"
#include "cache/core/frames.h"
#include "cache/core/state.h"
#include "cache/init.h"
#include "cache/io/memory_hooks.h"
#include "os/error.h"
#include "os/raw.h"
#include "os/sized.h"
#include "os/sys.h"
#include "pool/blocks.h"
#include "pool/figures.h"
#include "pool/options.h"
#include "pool/seats.h"

#include <errno.h>
#include <string.h>

#define REVIEW_INTERVAL (100 * MAI_MILLISECOND)
/* Reviews take at most one part in this many of the time. */
#define REVIEW_DUTY 500
#define STAGING_PERCENT 75

/* The list changes under both this and the cache lock, so either lets it be read. */
static pthread_mutex_t list_lock = PTHREAD_MUTEX_INITIALIZER;
static mai_link pools = MAI_LIST_INIT(pools);
static mai_pool_stats of_freed_pools; /* guarded by the cache lock */

static mai_pool *pool_after(const mai_link *link)
{
    return link->next == &pools ? NULL : MAI_CONTAINER(link->next, mai_pool, link);
}

#define each_pool(it)                                                                              \
    for (mai_pool * (it) = pool_after(&pools); (it); (it) = pool_after(&(it)->link))

/*
 * Runs `action` under the pool's lock, or returns false if that is taken. The caller holds the
 * cache lock, which comes later in the order of locks, and so must not wait for a pool's.
 */
static bool try_with_lock(mai_pool *pool, void (*action)(mai_pool *pool))
{
    if (pthread_mutex_trylock(&pool->lock) != 0)
        return false;
    action(pool);
    pthread_mutex_unlock(&pool->lock);
    return true;
}

static void update_stats(mai_pool *pool)
{
    pool->measured = mai_figures_of(pool);
}

void mai_pools_unseat_idle(void)
{
    mai_assert_locked();
    each_pool (pool)
        try_with_lock(pool, mai_unseat_idle);
}

void mai_pools_measure_idle(void)
{
    mai_assert_locked();
    each_pool (pool)
        try_with_lock(pool, update_stats);
}

static void review(mai_pool *pool)
{
    mai_review_pins(pool);
    update_stats(pool);
}

static void tend(void)
{
    if (mai_cache.tiering && mai_frames_room() < mai_budget_lookahead())
        mai_pools_unseat_idle();
    each_pool (pool) {
        uint64_t start = mai_now();
        if (start < pool->next_review || !try_with_lock(pool, review))
            continue;
        pool->next_review = start + mai_max(REVIEW_INTERVAL, (mai_now() - start) * REVIEW_DUTY);
        mai_cache.hooks.publish();
    }
}

static int open_room(mai_pool *pool, size_t bytes)
{
    const mai_pool_options *options = &pool->options;
    pool->largest_block = bytes;
    pool->capacity = options->arena ? bytes : mai_round_up(bytes, options->page_bytes);
    pool->seating = options->arena ? &mai_in_arena : &mai_in_place;
    pool->ranking = options->arena ? &pool->arena.ranking : &pool->pages.ranking;
    pool->lock = (pthread_mutex_t)PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
    pool->claimed = (mai_link)MAI_LIST_INIT(pool->claimed);
    pool->unused = (mai_link)MAI_LIST_INIT(pool->unused);
    pool->arena.placed = (mai_link)MAI_LIST_INIT(pool->arena.placed);
    pool->arena.ranking.capacity = bytes;
    mai_lots_open(&pool->arena.lots, options->fit == MAI_FIRST_FIT);
    if (options->arena && !mai_lots_add(&pool->arena.lots, bytes, NULL))
        return mai_refuse(ENOMEM, "there is no memory for the arena's records");
    return 0;
}

/* Staging has no watermarks of the user's. It must keep some room for what is on its way. */
static void open_pages(mai_pool *pool)
{
    mai_pool_options options = pool->options;
    size_t bytes = pool->capacity;
    if (options.arena) {
        bytes = mai_round_up(options.staging_bytes, options.page_bytes);
        options.high_percent = options.low_percent = STAGING_PERCENT;
    }
    mai_pages_open(&pool->pages, &options, bytes, pool->capacity);
}

static int enrol(mai_pool *pool)
{
    pthread_mutex_lock(&list_lock);
    mai_cache_lock();
    mai_cache_make_room(0);
    int error = mai_cache_start_mover();
    if (error == 0) {
        open_pages(pool);
        update_stats(pool);
        mai_list_append(&pools, &pool->link);
        mai_cache.hooks.review_pools = tend;
        mai_cache.hooks.publish();
    }
    mai_cache_unlock();
    pthread_mutex_unlock(&list_lock);
    return error == 0 ? 0 : mai_refuse(-error, "cannot start a thread: %s", strerror(-error));
}

MAI_EXPORT mai_pool *mai_pool_new(size_t resident_bytes, const mai_pool_options *options)
{
    mai_cache.hooks.prepare();
    mai_pool *pool = mai_map_pages(sizeof *pool);
    if (!pool) {
        mai_answer(mai_refuse(ENOMEM, "there is no memory for a pool's records"));
        return NULL;
    }
    int error = mai_settle_options(&pool->options, options, resident_bytes);
    error = error == 0 ? open_room(pool, resident_bytes) : error;
    error = error == 0 ? enrol(pool) : error;
    if (error == 0)
        return pool;
    if (pool->seating)
        mai_lots_close(&pool->arena.lots);
    mai_munmap(pool, sizeof *pool);
    mai_answer(error);
    return NULL;
}

/* With the list's lock. */
static int check_listed(const mai_pool *wanted)
{
    each_pool (pool) {
        if (pool == wanted)
            return 0;
    }
    return mai_refuse(EINVAL, "%p is no pool, or one that has been freed", (void *)wanted);
}

static int end(mai_pool *pool)
{
    mai_cache_lock();
    mai_unseat_idle(pool);
    mai_cache_unlock();
    if (!mai_list_empty(&pool->claimed)) {
        const mai_record *pinned = MAI_CONTAINER(pool->claimed.next, mai_record, link);
        return mai_refuse(EBUSY, "the pool cannot be freed while block %p is pinned",
                          (void *)mai_handle_of(pinned));
    }
    mai_blocks_end_all(pool);
    mai_cache_lock();
    mai_figures_add(&of_freed_pools, mai_figures_of(pool), true);
    mai_list_remove(&pool->link);
    mai_pages_close_unlocks(&pool->pages);
    mai_frames_shed(0);
    if (!mai_cache.tiering)
        mai_budget_note_free();
    mai_cache.hooks.publish();
    mai_cache_unlock();
    mai_lots_close(&pool->pages.lots);
    mai_lots_close(&pool->arena.lots);
    return 0;
}

MAI_EXPORT int mai_pool_free(mai_pool *pool)
{
    if (!pool)
        return 0;
    pthread_mutex_lock(&list_lock);
    int error = check_listed(pool);
    if (error == 0) {
        pthread_mutex_lock(&pool->lock);
        error = end(pool);
        pthread_mutex_unlock(&pool->lock);
    }
    pthread_mutex_unlock(&list_lock);
    if (error == 0)
        mai_munmap(pool, sizeof *pool);
    mai_hooks_await_reports();
    return mai_answer(error);
}

static mai_pool_stats measure(mai_pool *pool)
{
    pthread_mutex_lock(&pool->lock);
    mai_cache_lock();
    mai_pool_stats figures = pool->measured = mai_figures_of(pool);
    mai_cache_unlock();
    pthread_mutex_unlock(&pool->lock);
    return figures;
}

static void measure_all(void)
{
    pthread_mutex_lock(&list_lock);
    each_pool (pool)
        measure(pool);
    pthread_mutex_unlock(&list_lock);
}

mai_pool_stats mai_pools_total(void)
{
    mai_assert_locked();
    mai_pool_stats total = of_freed_pools;
    each_pool (pool)
        mai_figures_add(&total, pool->measured, false);
    return total;
}

MAI_EXPORT int mai_pool_get_stats(mai_pool *pool, mai_pool_stats *stats, size_t size)
{
    if (!stats || size == 0)
        return mai_answer(mai_refuse(EINVAL, "there is no room for the statistics"));
    mai_pool_stats figures = {0};
    int error = 0;
    if (pool) {
        pthread_mutex_lock(&list_lock);
        error = check_listed(pool);
        figures = error == 0 ? measure(pool) : figures;
        pthread_mutex_unlock(&list_lock);
    } else {
        measure_all();
        mai_cache_lock();
        figures = mai_pools_total();
        mai_cache_unlock();
    }
    mai_copy_sized(stats, size, &figures, sizeof figures);
    return mai_answer(error);
}

/* A seated page could not be frozen, and the kernel would copy it when either side wrote it. */
void mai_pools_before_fork(void)
{
    pthread_mutex_lock(&list_lock);
    each_pool (pool) {
        pthread_mutex_lock(&pool->lock);
        for (size_t i = 0; i < MAI_SHELVES; i++)
            mai_shelf_lock(&pool->shelves[i]);
        mai_cache_lock();
        mai_unseat_idle(pool);
        mai_cache_unlock();
    }
}

void mai_pools_after_fork(void)
{
    each_pool (pool) {
        for (size_t i = 0; i < MAI_SHELVES; i++)
            mai_shelf_unlock(&pool->shelves[i]);
        pthread_mutex_unlock(&pool->lock);
    }
    pthread_mutex_unlock(&list_lock);
}

MAI_EXPORT const char *mai_pool_error(void)
{
    return mai_refusal();
}
