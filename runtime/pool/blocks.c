/*
 * Each thread keeps a few freed blocks, with their homes, in its thread cache. An allocation of the
 * same rounded size reuses one of those without the pool's lock. Any other allocation takes that
 * lock, and gets a new home from the pool's pages.
 *
 * A block that has never been used under the pool's lock has no contents and no reservation, so one
 * compare-and-swap frees it. Freeing any other block takes the lock.
 */
#include "pool/blocks.h"

#include "cache/core/lock.h"
#include "os/error.h"
#include "os/log.h"
#include "os/sys.h"
#include "pool/residency.h"

#include <errno.h>
#include <sched.h>

/* The homes in a thread cache add up to at most this many pages. */
#define THREAD_CACHE_PAGES 16
#define TIMED_ONE_IN 64
#define LEAST_BUCKET_NS 100

void mai_thread_cache_lock(mai_thread_cache *tcache)
{
    while (atomic_exchange_explicit(&tcache->locked, true, memory_order_acquire))
        sched_yield();
}

void mai_thread_cache_unlock(mai_thread_cache *tcache)
{
    atomic_store_explicit(&tcache->locked, false, memory_order_release);
}

/* Adds to a counter that only one thread writes at a time, without an atomic read-modify-write. */
static void add(_Atomic uint64_t *counter, uint64_t amount)
{
    uint64_t value = atomic_load_explicit(counter, memory_order_relaxed);
    atomic_store_explicit(counter, value + amount, memory_order_relaxed);
}

static mai_record *take_from(mai_thread_cache *tcache, size_t bytes)
{
    for (unsigned i = tcache->count; i-- > 0;) {
        mai_record *record = tcache->blocks[i];
        if (mai_home_bytes(record) != bytes)
            continue;
        tcache->blocks[i] = tcache->blocks[--tcache->count];
        tcache->bytes -= bytes;
        return record;
    }
    return NULL;
}

static void give_back(mai_pool *pool, mai_record *record)
{
    mai_extents_free(&pool->pages.extents, record->home);
    if (mai_record_reusable(record))
        mai_list_append(&pool->unused, &record->link);
}

/*
 * Allocates a record and a home from the pool. The thread cache is flushed first, because its
 * blocks did not suit the request and would only leave gaps.
 */
static mai_record *allocate_from_pool(mai_pool *pool, mai_thread_cache *tcache, size_t bytes)
{
    while (tcache->count > 0)
        give_back(pool, tcache->blocks[--tcache->count]);
    tcache->bytes = 0;
    if (mai_list_empty(&pool->unused))
        mai_records_get(&pool->unused);
    if (mai_list_empty(&pool->unused))
        return NULL;
    mai_record *record = MAI_CONTAINER(pool->unused.prev, mai_record, link);
    record->home = mai_pages_allocate(&pool->pages, bytes, record);
    if (!record->home)
        return NULL;
    mai_list_remove(&record->link);
    atomic_store_explicit(&record->pool, pool, memory_order_relaxed);
    return record;
}

static mai_block *allocate(mai_pool *pool, size_t bytes, mai_content content)
{
    size_t rounded = mai_round_up(bytes, MAI_POOL_ALIGNMENT);
    mai_thread_cache *tcache = mai_own_thread_cache(pool);
    mai_thread_cache_lock(tcache);
    mai_record *record = take_from(tcache, rounded);
    if (!record) {
        mai_thread_cache_unlock(tcache);
        pthread_mutex_lock(&pool->lock);
        mai_thread_cache_lock(tcache);
        record = allocate_from_pool(pool, tcache, rounded);
        pthread_mutex_unlock(&pool->lock);
    }
    add(&tcache->allocations, record != NULL);
    add(&tcache->allocated_bytes, record ? bytes : 0);
    mai_thread_cache_unlock(tcache);
    if (!record) {
        mai_answer(mai_refuse(ENOMEM, "there are no addresses or records left for a block of %s",
                              mai_size(bytes).text));
        return NULL;
    }
    atomic_store_explicit(&record->bytes, bytes, memory_order_relaxed);
    record->content = (uint8_t)content;
    return mai_record_open(record);
}

static mai_block *allocate_timed(mai_pool *pool, size_t bytes, mai_content content)
{
    uint64_t start = mai_now();
    mai_block *block = allocate(pool, bytes, content);
    uint64_t took = mai_now() - start;
    size_t bucket = 0;
    for (uint64_t bound = LEAST_BUCKET_NS; took > bound && bucket + 1 < MAI_LATENCY_BUCKETS;
         bound *= 10)
        bucket++;
    pool->latencies[bucket]++;
    pool->latency_ns += took;
    return block;
}

static int check_request(const mai_pool *pool, size_t bytes, mai_content content)
{
    if (!pool)
        return mai_refuse(EINVAL, "the pool is NULL");
    if (bytes == 0)
        return mai_refuse(EINVAL, "a block cannot have 0 bytes");
    if ((unsigned)content > MAI_CONTENT_TEMP_BUFFER)
        return mai_refuse(EINVAL, "%d is no kind of content", (int)content);
    if (bytes > pool->largest_block)
        return mai_refuse(E2BIG, "a block of %zu bytes is larger than its pool, of %zu", bytes,
                          pool->largest_block);
    return 0;
}

MAI_EXPORT mai_block *mai_pool_alloc(mai_pool *pool, size_t bytes, mai_content content)
{
    static MAI_THREAD_LOCAL unsigned calls;
    if (mai_answer(check_request(pool, bytes, content)) != 0)
        return NULL;
    return calls++ % TIMED_ONE_IN == 0 ? allocate_timed(pool, bytes, content)
                                       : allocate(pool, bytes, content);
}

mai_record *mai_lock_block(const mai_block *block, bool uncommitted, int *error)
{
    mai_record *record = mai_record_find(block, uncommitted, error);
    if (!record)
        return NULL;
    mai_pool *pool = atomic_load_explicit(&record->pool, memory_order_relaxed);
    pthread_mutex_lock(&pool->lock);
    /* Once the flag is set, a free must take the pool's lock too. */
    uint64_t word = atomic_load(&record->word);
    do
        *error = mai_word_check(word, block, uncommitted);
    while (*error == 0 && !(word & MAI_BLOCK_SLOW_FREE) &&
           !atomic_compare_exchange_weak(&record->word, &word, word | MAI_BLOCK_SLOW_FREE));
    if (*error != 0)
        pthread_mutex_unlock(&pool->lock);
    return *error == 0 ? record : NULL;
}

/* Whether the pages may discard a block. If there is an arena, that does the discarding instead. */
static bool pages_may_discard(const mai_pool *pool, const mai_record *record)
{
    return record->discardable && pool->backend == &mai_in_place_backend;
}

void mai_block_fill(mai_pool *pool, mai_record *record)
{
    mai_page_range range = mai_page_range_of(&pool->pages, record->home);
    if (!record->filled)
        record->filled_at =
            mai_page_range_fill(&pool->pages, range, pages_may_discard(pool, record));
    record->filled = true;
}

void mai_block_empty(mai_pool *pool, mai_record *record)
{
    mai_assert_locked();
    mai_page_range range = mai_page_range_of(&pool->pages, record->home);
    if (record->filled)
        mai_page_range_empty(&pool->pages, range, pages_may_discard(pool, record),
                             record->filled_at);
    record->filled = false;
}

bool mai_block_lost(mai_pool *pool, mai_record *record)
{
    mai_assert_locked();
    if (record->filled && pages_may_discard(pool, record) &&
        mai_page_range_dropped(mai_page_range_of(&pool->pages, record->home), record->filled_at)) {
        mai_block_empty(pool, record);
        record->lost = true;
    }
    return record->lost;
}

int mai_check_contents(mai_pool *pool, const mai_pinning *pins, size_t count)
{
    mai_assert_locked();
    for (const mai_pinning *pin = pins; pin < pins + count; pin++) {
        if (mai_block_lost(pool, mai_record_of(pin->block)) && pin->access != MAI_OVERWRITE)
            return mai_refuse(ENODATA, "block %p has been discarded; pin it to overwrite it",
                              (void *)pin->block);
    }
    return 0;
}

/* Resets a record to that of a block that has never been pinned. */
static void reset_record(mai_pool *pool, mai_record *record)
{
    mai_cache_lock();
    mai_block_unreserve(pool, record);
    mai_block_empty(pool, record);
    mai_cache_unlock();
    if (pool->backend->forget)
        pool->backend->forget(pool, record);
    record->discardable = record->lost = false;
    record->rank = (mai_rank){0};
}

/*
 * Counts a free, and puts the block in the thread cache. Returns false if it must go back to the
 * pool instead.
 */
static bool cache_block(mai_pool *pool, mai_record *record)
{
    mai_thread_cache *tcache = mai_own_thread_cache(pool);
    mai_thread_cache_lock(tcache);
    add(&tcache->frees, 1);
    add(&tcache->freed_bytes, atomic_load_explicit(&record->bytes, memory_order_relaxed));
    bool fits =
        tcache->count < MAI_THREAD_CACHE_BLOCKS && mai_record_reusable(record) &&
        tcache->bytes + mai_home_bytes(record) <= THREAD_CACHE_PAGES * pool->options.page_bytes;
    if (fits) {
        tcache->blocks[tcache->count++] = record;
        tcache->bytes += mai_home_bytes(record);
    }
    mai_thread_cache_unlock(tcache);
    return fits;
}

static int free_under_lock(mai_block *block, bool uncommitted)
{
    int error;
    mai_record *record = mai_lock_block(block, uncommitted, &error);
    if (!record)
        return error;
    mai_pool *pool = record->pool;
    uint64_t word = atomic_load(&record->word);
    /* An uncommitted block must have exactly one pin, and any other must have none. */
    while ((word & MAI_BLOCK_PINS) == uncommitted &&
           !atomic_compare_exchange_weak(&record->word, &word, word & MAI_GENERATIONS))
        continue;
    if ((word & MAI_BLOCK_PINS) == uncommitted) {
        reset_record(pool, record);
        if (!cache_block(pool, record))
            give_back(pool, record);
    } else {
        error = mai_refuse(EBUSY, "block %p cannot be freed while it is pinned", (void *)block);
    }
    pthread_mutex_unlock(&pool->lock);
    return error;
}

int mai_block_destroy(mai_block *block, bool uncommitted)
{
    mai_record *record = mai_record_of(block);
    uint64_t generation = (uintptr_t)block & MAI_GENERATIONS;
    uint64_t plain = generation | MAI_BLOCK_LIVE;
    if (uncommitted || !record ||
        !atomic_compare_exchange_strong(&record->word, &plain, generation))
        return free_under_lock(block, uncommitted);
    mai_pool *pool = atomic_load_explicit(&record->pool, memory_order_relaxed);
    if (!cache_block(pool, record)) {
        pthread_mutex_lock(&pool->lock);
        give_back(pool, record);
        pthread_mutex_unlock(&pool->lock);
    }
    return 0;
}

MAI_EXPORT int mai_block_free(mai_block *block)
{
    return block ? mai_answer(mai_block_destroy(block, false)) : 0;
}

MAI_EXPORT size_t mai_block_bytes(mai_block *block)
{
    int error;
    const mai_record *record = mai_record_find(block, false, &error);
    return mai_answer(error) == 0 ? record->bytes : 0;
}

MAI_EXPORT int mai_block_set_discardable(mai_block *block, int discardable)
{
    int error;
    mai_record *record = mai_lock_block(block, false, &error);
    if (!record)
        return mai_answer(error);
    mai_pool *pool = record->pool;
    mai_cache_lock();
    mai_block_lost(pool, record);
    bool was_discardable = pages_may_discard(pool, record);
    record->discardable = discardable != 0;
    if (record->filled && pages_may_discard(pool, record) != was_discardable)
        record->filled_at = mai_page_range_set_discardable(
            &pool->pages, mai_page_range_of(&pool->pages, record->home), !was_discardable);
    mai_cache_unlock();
    pthread_mutex_unlock(&pool->lock);
    return 0;
}

void mai_blocks_destroy_all(mai_pool *pool)
{
    mai_list_each (link, &pool->pages.extents.all) {
        mai_record *record = MAI_CONTAINER(link, mai_extent, link)->owner;
        if (!record)
            continue;
        if (atomic_fetch_and(&record->word, MAI_GENERATIONS) & MAI_BLOCK_SLOW_FREE)
            reset_record(pool, record);
        if (mai_record_reusable(record))
            mai_list_append(&pool->unused, &record->link);
    }
    mai_records_put(&pool->unused);
}
