#include "pool/blocks.h"

#include "cache/core/lock.h"
#include "os/error.h"
#include "os/log.h"
#include "os/sys.h"
#include "pool/seats.h"

#include <errno.h>
#include <sched.h>

#define SHELF_PAGES 16
#define TIMED_ONE_IN 64
#define LEAST_BUCKET_NS 100

void mai_shelf_lock(mai_shelf *shelf)
{
    while (atomic_exchange_explicit(&shelf->locked, true, memory_order_acquire))
        sched_yield();
}

void mai_shelf_unlock(mai_shelf *shelf)
{
    atomic_store_explicit(&shelf->locked, false, memory_order_release);
}

/* For a counter that one thread writes at a time. */
static void add(_Atomic uint64_t *counter, uint64_t amount)
{
    uint64_t value = atomic_load_explicit(counter, memory_order_relaxed);
    atomic_store_explicit(counter, value + amount, memory_order_relaxed);
}

static mai_record *take_from(mai_shelf *shelf, size_t bytes)
{
    for (unsigned i = shelf->count; i-- > 0;) {
        mai_record *record = shelf->blocks[i];
        if (mai_home_bytes(record) != bytes)
            continue;
        shelf->blocks[i] = shelf->blocks[--shelf->count];
        shelf->bytes -= bytes;
        return record;
    }
    return NULL;
}

static void give_back(mai_pool *pool, mai_record *record)
{
    mai_lots_give(&pool->pages.lots, record->home);
    if (mai_record_reusable(record))
        mai_list_append(&pool->unused, &record->link);
}

/* What a shelf has that does not fit would only leave gaps. */
static mai_record *make(mai_pool *pool, mai_shelf *shelf, size_t bytes)
{
    while (shelf->count > 0)
        give_back(pool, shelf->blocks[--shelf->count]);
    shelf->bytes = 0;
    if (mai_list_empty(&pool->unused))
        mai_records_get(&pool->unused);
    if (mai_list_empty(&pool->unused))
        return NULL;
    mai_record *record = MAI_CONTAINER(pool->unused.prev, mai_record, link);
    record->home = mai_pages_allot(&pool->pages, bytes, record);
    if (!record->home)
        return NULL;
    mai_list_remove(&record->link);
    atomic_store_explicit(&record->pool, pool, memory_order_relaxed);
    return record;
}

static mai_block *allocate(mai_pool *pool, size_t bytes, mai_content content)
{
    size_t rounded = mai_round_up(bytes, MAI_POOL_ALIGNMENT);
    mai_shelf *shelf = mai_own_shelf(pool);
    mai_shelf_lock(shelf);
    mai_record *record = take_from(shelf, rounded);
    if (!record) {
        mai_shelf_unlock(shelf);
        pthread_mutex_lock(&pool->lock);
        mai_shelf_lock(shelf);
        record = make(pool, shelf, rounded);
        pthread_mutex_unlock(&pool->lock);
    }
    add(&shelf->allocations, record != NULL);
    add(&shelf->allocated_bytes, record ? bytes : 0);
    mai_shelf_unlock(shelf);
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

mai_record *mai_lock_block(const mai_block *block, bool draft, int *error)
{
    mai_record *record = mai_record_find(block, draft, error);
    if (!record)
        return NULL;
    mai_pool *pool = atomic_load_explicit(&record->pool, memory_order_relaxed);
    pthread_mutex_lock(&pool->lock);
    /* From here on a free must take the lock too. */
    uint64_t word = atomic_load(&record->word);
    do
        *error = mai_word_check(word, block, draft);
    while (*error == 0 && !(word & MAI_KNOWN) &&
           !atomic_compare_exchange_weak(&record->word, &word, word | MAI_KNOWN));
    if (*error != 0)
        pthread_mutex_unlock(&pool->lock);
    return *error == 0 ? record : NULL;
}

/* In an arena, it is the arena that discards. */
static bool is_loose(const mai_pool *pool, const mai_record *record)
{
    return record->discardable && pool->seating == &mai_in_place;
}

void mai_block_fill(mai_pool *pool, mai_record *record)
{
    mai_plot plot = mai_plot_of(&pool->pages, record->home);
    if (!record->filled)
        record->filled_at = mai_plot_fill(&pool->pages, plot, is_loose(pool, record));
    record->filled = true;
}

void mai_block_empty(mai_pool *pool, mai_record *record)
{
    mai_assert_locked();
    mai_plot plot = mai_plot_of(&pool->pages, record->home);
    if (record->filled)
        mai_plot_empty(&pool->pages, plot, is_loose(pool, record), record->filled_at);
    record->filled = false;
}

bool mai_block_lost(mai_pool *pool, mai_record *record)
{
    mai_assert_locked();
    if (record->filled && is_loose(pool, record) &&
        mai_plot_dropped(mai_plot_of(&pool->pages, record->home), record->filled_at)) {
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

/* Leaves the record as that of a block that was never pinned. */
static void strip(mai_pool *pool, mai_record *record)
{
    mai_cache_lock();
    mai_unclaim(pool, record);
    mai_block_empty(pool, record);
    mai_cache_unlock();
    if (pool->seating->forget)
        pool->seating->forget(pool, record);
    record->discardable = record->lost = false;
    record->rank = (mai_rank){0};
}

/* Returns false if it must go back to the pool. */
static bool shelve(mai_pool *pool, mai_record *record)
{
    mai_shelf *shelf = mai_own_shelf(pool);
    mai_shelf_lock(shelf);
    add(&shelf->frees, 1);
    add(&shelf->freed_bytes, atomic_load_explicit(&record->bytes, memory_order_relaxed));
    bool fits = shelf->count < MAI_SHELF_BLOCKS && mai_record_reusable(record) &&
                shelf->bytes + mai_home_bytes(record) <= SHELF_PAGES * pool->options.page_bytes;
    if (fits) {
        shelf->blocks[shelf->count++] = record;
        shelf->bytes += mai_home_bytes(record);
    }
    mai_shelf_unlock(shelf);
    return fits;
}

static int end_known_block(mai_block *block, bool draft)
{
    int error;
    mai_record *record = mai_lock_block(block, draft, &error);
    if (!record)
        return error;
    mai_pool *pool = record->pool;
    uint64_t word = atomic_load(&record->word);
    while ((word & MAI_PINS) == draft &&
           !atomic_compare_exchange_weak(&record->word, &word, word & MAI_GENERATIONS))
        continue;
    if ((word & MAI_PINS) == draft) {
        strip(pool, record);
        if (!shelve(pool, record))
            give_back(pool, record);
    } else {
        error = mai_refuse(EBUSY, "block %p cannot be freed while it is pinned", (void *)block);
    }
    pthread_mutex_unlock(&pool->lock);
    return error;
}

int mai_end_block(mai_block *block, bool draft)
{
    mai_record *record = mai_record_of(block);
    uint64_t generation = (uintptr_t)block & MAI_GENERATIONS;
    uint64_t unknown = generation | MAI_ALIVE;
    if (draft || !record || !atomic_compare_exchange_strong(&record->word, &unknown, generation))
        return end_known_block(block, draft);
    mai_pool *pool = atomic_load_explicit(&record->pool, memory_order_relaxed);
    if (!shelve(pool, record)) {
        pthread_mutex_lock(&pool->lock);
        give_back(pool, record);
        pthread_mutex_unlock(&pool->lock);
    }
    return 0;
}

MAI_EXPORT int mai_block_free(mai_block *block)
{
    return block ? mai_answer(mai_end_block(block, false)) : 0;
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
    bool was_loose = is_loose(pool, record);
    record->discardable = discardable != 0;
    if (record->filled && is_loose(pool, record) != was_loose)
        record->filled_at =
            mai_plot_set_loose(&pool->pages, mai_plot_of(&pool->pages, record->home), !was_loose);
    mai_cache_unlock();
    pthread_mutex_unlock(&pool->lock);
    return 0;
}

void mai_blocks_end_all(mai_pool *pool)
{
    mai_list_each (link, &pool->pages.lots.all) {
        mai_record *record = MAI_CONTAINER(link, mai_lot, link)->tenant;
        if (!record)
            continue;
        if (atomic_fetch_and(&record->word, MAI_GENERATIONS) & MAI_KNOWN)
            strip(pool, record);
        if (mai_record_reusable(record))
            mai_list_append(&pool->unused, &record->link);
    }
    mai_records_put(&pool->unused);
}
