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
#include "pool/options.h"
#include "pool/residency.h"
#include "pool/stats.h"

#include <errno.h>
#include <string.h>

#define REVIEW_INTERVAL (100 * MAI_MILLISECOND)
/* A pool's reviews take at most 1/REVIEW_DUTY of the time. */
#define REVIEW_DUTY 500
#define STAGING_PERCENT 75

/* The list changes only under both this lock and the cache lock, so either is enough to read it. */
static pthread_mutex_t list_lock = PTHREAD_MUTEX_INITIALIZER;
static mai_link pools = MAI_LIST_INIT(pools);
static mai_pool_stats of_freed_pools; /* their counters; guarded by the cache lock */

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
    pool->measured = mai_pool_stats_of(pool);
}

void mai_pools_release_idle(void)
{
    mai_assert_locked();
    each_pool (pool)
        try_with_lock(pool, mai_pool_release_idle);
}

void mai_pools_measure_idle(void)
{
    mai_assert_locked();
    each_pool (pool)
        try_with_lock(pool, update_stats);
}

static void review(mai_pool *pool)
{
    mai_pool_review_pins(pool);
    update_stats(pool);
}

/*
 * Runs at every tick of the mover. It releases idle blocks if the budget is short of frames, and
 * reviews each pool when that is due.
 */
static void tick(void)
{
    if (mai_cache.tiering && mai_frames_room() < mai_budget_lookahead())
        mai_pools_release_idle();
    each_pool (pool) {
        uint64_t start = mai_now();
        if (start < pool->next_review || !try_with_lock(pool, review))
            continue;
        pool->next_review = start + mai_max(REVIEW_INTERVAL, (mai_now() - start) * REVIEW_DUTY);
        mai_cache.hooks.publish();
    }
}

static int init_pool(mai_pool *pool, size_t bytes)
{
    const mai_pool_options *options = &pool->options;
    pool->largest_block = bytes;
    pool->capacity = options->arena ? bytes : mai_round_up(bytes, options->page_bytes);
    pool->backend = options->arena ? &mai_arena_backend : &mai_in_place_backend;
    pool->ranking = options->arena ? &pool->arena.ranking : &pool->pages.ranking;
    pool->lock = (pthread_mutex_t)PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
    pool->reserved = (mai_link)MAI_LIST_INIT(pool->reserved);
    pool->unused = (mai_link)MAI_LIST_INIT(pool->unused);
    pool->arena.blocks = (mai_link)MAI_LIST_INIT(pool->arena.blocks);
    pool->arena.ranking.capacity = bytes;
    mai_extents_open(&pool->arena.extents, options->fit == MAI_FIRST_FIT);
    if (options->arena && !mai_extents_add(&pool->arena.extents, bytes, NULL))
        return mai_refuse(ENOMEM, "there is no memory for the arena's records");
    return 0;
}

/*
 * With an arena, the pages are only staging memory. The user's watermarks do not apply to them, and
 * they must keep some room for the blocks that are being copied.
 */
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

static int register_pool(mai_pool *pool)
{
    pthread_mutex_lock(&list_lock);
    mai_cache_lock();
    mai_cache_make_room(0);
    int error = mai_cache_start_mover();
    if (error == 0) {
        open_pages(pool);
        update_stats(pool);
        mai_list_append(&pools, &pool->link);
        mai_cache.hooks.review_pools = tick;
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
    int error = mai_resolve_options(&pool->options, options, resident_bytes);
    error = error == 0 ? init_pool(pool, resident_bytes) : error;
    error = error == 0 ? register_pool(pool) : error;
    if (error == 0)
        return pool;
    if (pool->backend)
        mai_extents_close(&pool->arena.extents);
    mai_munmap(pool, sizeof *pool);
    mai_answer(error);
    return NULL;
}

/* Returns -EINVAL unless a pool is in the list. It needs the list's lock. */
static int check_listed(const mai_pool *wanted)
{
    each_pool (pool) {
        if (pool == wanted)
            return 0;
    }
    return mai_refuse(EINVAL, "%p is no pool, or one that has been freed", (void *)wanted);
}

static int destroy(mai_pool *pool)
{
    mai_cache_lock();
    mai_pool_release_idle(pool);
    mai_cache_unlock();
    if (!mai_list_empty(&pool->reserved)) {
        const mai_record *pinned = MAI_CONTAINER(pool->reserved.next, mai_record, link);
        return mai_refuse(EBUSY, "the pool cannot be freed while block %p is pinned",
                          (void *)mai_handle_of(pinned));
    }
    mai_blocks_destroy_all(pool);
    mai_cache_lock();
    mai_pool_stats_add(&of_freed_pools, mai_pool_stats_of(pool), true);
    mai_list_remove(&pool->link);
    mai_pages_close_unlocks(&pool->pages);
    mai_frames_shed(0);
    if (!mai_cache.tiering)
        mai_budget_note_free();
    mai_cache.hooks.publish();
    mai_cache_unlock();
    mai_extents_close(&pool->pages.extents);
    mai_extents_close(&pool->arena.extents);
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
        error = destroy(pool);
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
    mai_pool_stats current = pool->measured = mai_pool_stats_of(pool);
    mai_cache_unlock();
    pthread_mutex_unlock(&pool->lock);
    return current;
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
        mai_pool_stats_add(&total, pool->measured, false);
    return total;
}

MAI_EXPORT int mai_pool_get_stats(mai_pool *pool, mai_pool_stats *stats, size_t size)
{
    if (!stats || size == 0)
        return mai_answer(mai_refuse(EINVAL, "there is no room for the statistics"));
    mai_pool_stats current = {0};
    int error = 0;
    if (pool) {
        pthread_mutex_lock(&list_lock);
        error = check_listed(pool);
        current = error == 0 ? measure(pool) : current;
        pthread_mutex_unlock(&list_lock);
    } else {
        measure_all();
        mai_cache_lock();
        current = mai_pools_total();
        mai_cache_unlock();
    }
    mai_copy_sized(stats, size, &current, sizeof current);
    return mai_answer(error);
}

/*
 * Idle blocks are released because a ready page is pinned and so cannot be frozen. The kernel would
 * then copy it when either process wrote to it.
 */
void mai_pools_before_fork(void)
{
    pthread_mutex_lock(&list_lock);
    each_pool (pool) {
        pthread_mutex_lock(&pool->lock);
        for (size_t i = 0; i < MAI_THREAD_CACHES; i++)
            mai_thread_cache_lock(&pool->thread_caches[i]);
        mai_cache_lock();
        mai_pool_release_idle(pool);
        mai_cache_unlock();
    }
}

void mai_pools_after_fork(void)
{
    each_pool (pool) {
        for (size_t i = 0; i < MAI_THREAD_CACHES; i++)
            mai_thread_cache_unlock(&pool->thread_caches[i]);
        pthread_mutex_unlock(&pool->lock);
    }
    pthread_mutex_unlock(&list_lock);
}

MAI_EXPORT const char *mai_pool_error(void)
{
    return mai_refusal();
}
