/*
 * The backend for a pool with an arena. A pinned block has an extent in the arena, and its home
 * serves as its backing store.
 *
 * Making room has two steps. First, if the new blocks would take the arena over its high watermark,
 * idle blocks are evicted down to the low one. Then, if no gap is large enough for a block, the
 * cheapest run of neighbouring idle blocks is evicted to open one. An evicted block is copied to
 * its home only if it has been written and is not discardable.
 */
#include "cache/core/lock.h"
#include "cache/core/types.h"
#include "os/error.h"
#include "os/fpenv.h"
#include "os/log.h"
#include "pool/blocks.h"
#include "pool/residency.h"
#include "pool/transfer.h"

#include <errno.h>

static bool is_idle(const mai_record *record)
{
    return !record->reserved && !(atomic_load(&record->word) & MAI_BLOCK_PINS);
}

static double eviction_score(const mai_pool *pool, const mai_record *record)
{
    return mai_rank_score(pool->ranking, record->rank,
                          mai_worth_of(pool->ranking, record->content, mai_home_bytes(record)));
}

static double score(mai_link *link, void *pool)
{
    const mai_record *record = MAI_CONTAINER(link, mai_record, arena_link);
    return is_idle(record) ? eviction_score(pool, record) : -1;
}

static void forget(mai_pool *pool, mai_record *record)
{
    if (!record->arena_extent)
        return;
    pool->arena.used_bytes -= mai_home_bytes(record);
    mai_extents_free(&pool->arena.extents, record->arena_extent);
    mai_list_remove(&record->arena_link);
    record->arena_extent = NULL;
    record->copied = false;
    atomic_fetch_and(&record->word, ~MAI_BLOCK_DIRTY);
}

static int evict(mai_pool *pool, mai_record *record)
{
    bool changed = record->copied && atomic_load(&record->word) & MAI_BLOCK_DIRTY;
    int error = changed && !record->discardable ? mai_transfer_out(pool, record) : 0;
    if (error != 0)
        return error;
    if (changed && record->discardable) {
        mai_cache_lock();
        mai_block_empty(pool, record);
        mai_cache_unlock();
        record->lost = true;
        pool->arena.discards++;
    }
    pool->arena.evictions++;
    forget(pool, record);
    return 0;
}

static void release_idle(mai_pool *pool)
{
    mai_cache_lock();
    mai_pool_release_idle(pool);
    mai_cache_unlock();
}

/* Applies the watermarks, as if `coming` more bytes were in the arena already. */
static int trim(mai_pool *pool, size_t coming)
{
    mai_pool_arena *arena = &pool->arena;
    if ((arena->used_bytes + coming) * 100 <= pool->capacity * pool->options.high_percent)
        return 0;
    release_idle(pool);
    int error = 0;
    while (error == 0 &&
           (arena->used_bytes + coming) * 100 > pool->capacity * pool->options.low_percent) {
        mai_link *victim = mai_rank_choose(&arena->blocks, score, pool);
        if (!victim)
            break;
        error = evict(pool, MAI_CONTAINER(victim, mai_record, arena_link));
    }
    return error;
}

static mai_extent *extent_at(mai_link *link)
{
    return MAI_CONTAINER(link, mai_extent, link);
}

static double cost_of(const mai_pool *pool, const mai_extent *extent)
{
    return extent->owner ? (double)extent->bytes / eviction_score(pool, extent->owner) : 0;
}

/*
 * Finds the run of neighbouring extents, each free or idle, that has at least `bytes` and costs the
 * least to evict. Returns its first extent, or NULL.
 */
static mai_extent *cheapest_run(const mai_pool *pool, size_t bytes)
{
    mai_extent *best = NULL;
    double best_cost = 0;
    double cost = 0;
    mai_link *first = pool->arena.extents.all.next;
    mai_list_each (last, &pool->arena.extents.all) {
        const mai_extent *extent = extent_at(last);
        if (extent->owner && !is_idle(extent->owner)) {
            first = last->next;
            cost = 0;
            continue;
        }
        cost += cost_of(pool, extent);
        for (; first != last->next &&
               extent->start + extent->bytes - extent_at(first)->start >= bytes;
             first = first->next) {
            if (!best || cost < best_cost) {
                best = extent_at(first);
                best_cost = cost;
            }
            cost -= cost_of(pool, extent_at(first));
        }
    }
    return best;
}

static int open_gap(mai_pool *pool, size_t bytes)
{
    release_idle(pool);
    mai_extent *extent = cheapest_run(pool, bytes);
    if (!extent)
        return mai_refuse(EAGAIN, "the pinned blocks leave no %s in one piece of the arena",
                          mai_size(bytes).text);
    /* A freed extent merges with its free neighbours, so it grows until it is large enough. */
    for (;; extent = extent_at(extent->link.next)) {
        int error = extent->owner ? evict(pool, extent->owner) : 0;
        if (error != 0 || extent->bytes >= bytes)
            return error;
    }
}

static int place(mai_pool *pool, mai_record *record)
{
    mai_pool_arena *arena = &pool->arena;
    size_t bytes = mai_home_bytes(record);
    int error = mai_extents_largest(&arena->extents) < bytes ? open_gap(pool, bytes) : 0;
    if (error != 0)
        return error;
    record->arena_extent = mai_extents_allocate(&arena->extents, bytes, MAI_POOL_ALIGNMENT, record);
    if (!record->arena_extent)
        return mai_refuse(ENOMEM, "there is no memory for the arena's records");
    arena->used_bytes += bytes;
    mai_list_append(&arena->blocks, &record->arena_link);
    return 0;
}

static bool is_repeated(const mai_pinning *pins, size_t index)
{
    for (size_t i = 0; i < index; i++) {
        if (pins[i].block == pins[index].block)
            return true;
    }
    return false;
}

static int make_room(mai_pool *pool, const mai_pinning *pins, size_t count)
{
    size_t all = 0;
    size_t coming = 0;
    for (size_t i = 0; i < count; i++) {
        const mai_record *record = mai_record_of(pins[i].block);
        size_t bytes = is_repeated(pins, i) ? 0 : mai_home_bytes(record);
        all += bytes;
        coming += record->arena_extent ? 0 : bytes;
    }
    if (all > pool->capacity)
        return mai_refuse(E2BIG, "the blocks take %zu bytes, and the arena has %zu", all,
                          pool->capacity);
    int error = coming > 0 ? trim(pool, coming) : 0;
    for (size_t i = 0; error == 0 && i < count; i++) {
        mai_record *record = mai_record_of(pins[i].block);
        error = record->arena_extent ? 0 : place(pool, record);
    }
    return error;
}

static void reserve_one_unlocks(mai_pool *pool, mai_record *record, mai_access access)
{
    mai_rank_visit(pool->ranking, &record->rank, mai_home_bytes(record));
    mai_block_note_reserved(pool, record);
    record->copied |= access == MAI_OVERWRITE || !record->filled;
    pool->misses += !record->copied;
    if (!record->copied)
        mai_transfer_prefetch_unlocks(pool, record);
}

static int reserve(mai_pool *pool, const mai_pinning *pins, size_t count)
{
    MAI_OWN_FPENV;
    mai_cache_lock();
    int error = mai_check_contents(pool, pins, count);
    mai_cache_unlock();
    error = error == 0 ? make_room(pool, pins, count) : error;
    mai_cache_lock();
    for (size_t i = 0; error == 0 && i < count; i++) {
        mai_record *record = mai_record_of(pins[i].block);
        if (!record->reserved)
            reserve_one_unlocks(pool, record, pins[i].access);
    }
    mai_cache_unlock();
    return error;
}

/* The requested blocks that are in the arena may leave no gap for the others, so they go too. */
static void reclaim(mai_pool *pool, const mai_pinning *pins, size_t count)
{
    release_idle(pool);
    for (size_t i = 0; count > 1 && i < count; i++) {
        mai_record *record = mai_record_of(pins[i].block);
        if (record->arena_extent && is_idle(record) && !record->discardable)
            evict(pool, record);
    }
}

static int advance(mai_pool *pool, mai_record *record, mai_line **awaited)
{
    record->data = (char *)pool->options.arena + record->arena_extent->start;
    *awaited = NULL;
    if (record->copied)
        return 0;
    int error = mai_transfer_advance(pool, record, awaited);
    if (error != 0 || *awaited)
        return error;
    error = mai_transfer_in(pool, record);
    record->copied = error == 0;
    mai_cache_lock();
    mai_transfer_end_prefetch(pool, record);
    mai_cache_unlock();
    return error;
}

static void release(mai_pool *pool, mai_record *record)
{
    mai_assert_locked();
    record->rank.used = mai_max(record->rank.used, record->pinned_at);
    mai_transfer_end_prefetch(pool, record);
}

static void measure(const mai_pool *pool, mai_pool_stats *stats)
{
    const mai_pool_arena *arena = &pool->arena;
    stats->used_bytes = arena->used_bytes;
    stats->stranded_bytes =
        pool->capacity - arena->used_bytes - mai_extents_largest(&arena->extents);
    stats->evictions = arena->evictions;
    stats->discards = arena->discards;
}

const mai_pool_backend mai_arena_backend = {
    .reserve = reserve,
    .reclaim = reclaim,
    .advance = advance,
    .forget = forget,
    .release = release,
    .measure = measure,
};
