/*
 * Pins and unpins blocks.
 *
 * Pinning a ready block, and unpinning any block, is one compare-and-swap of its word and takes no
 * lock (record.h). Any other pin has two halves. The first takes the pool's lock, adds a pin to
 * each block and has the backend reserve room for all of them. If there is none, it undoes the pins
 * and backs off, so that it holds nothing while it waits. The second half waits for each block's
 * loads, and marks the block as ready.
 */
#include "cache/core/types.h"
#include "os/error.h"
#include "os/sys.h"
#include "pool/backoff.h"
#include "pool/blocks.h"
#include "pool/residency.h"

#include <errno.h>
#include <string.h>

/* A list of up to this many pins is copied to the stack, and a longer one to the heap. */
#define SHORT_LIST 16

static uint64_t with_pin(uint64_t word)
{
    return (word + 1) | (word & MAI_BLOCK_PINS ? 0 : MAI_BLOCK_NEWLY_PINNED);
}

static uint64_t flags_for(mai_access access)
{
    return access == MAI_READ ? 0 : MAI_BLOCK_DIRTY;
}

static void count_pin(mai_record *record, bool contended)
{
    mai_pool *pool = atomic_load_explicit(&record->pool, memory_order_relaxed);
    uint64_t now = atomic_load_explicit(&pool->ranking->now, memory_order_relaxed);
    if (atomic_load_explicit(&record->pinned_at, memory_order_relaxed) != now)
        atomic_store_explicit(&record->pinned_at, now, memory_order_relaxed);
    mai_thread_cache *tcache = mai_own_thread_cache(pool);
    atomic_fetch_add_explicit(&tcache->pins, 1, memory_order_relaxed);
    if (contended)
        atomic_fetch_add_explicit(&tcache->contended, 1, memory_order_relaxed);
}

/* The fast path of a pin. Returns the block's data, or NULL if the slow path is needed. */
static void *pin_if_ready(const mai_block *block, mai_access access)
{
    mai_record *record = mai_record_of(block);
    if (!record || (unsigned)access > MAI_OVERWRITE)
        return NULL;
    uint64_t word = atomic_load_explicit(&record->word, memory_order_relaxed);
    for (bool raced = false;
         mai_word_is(word, block, MAI_BLOCK_READY | MAI_BLOCK_UNCOMMITTED, MAI_BLOCK_READY) &&
         ~word & MAI_BLOCK_PINS;
         raced = true) {
        if (atomic_compare_exchange_weak(&record->word, &word,
                                         with_pin(word) | flags_for(access))) {
            count_pin(record, raced);
            return record->data;
        }
    }
    return NULL;
}

static int refuse_unpin(uint64_t word, const mai_block *block)
{
    int error = mai_word_check(word, block, false);
    return error != 0 ? error : mai_refuse(EINVAL, "block %p is not pinned", (void *)block);
}

static bool is_pinned(uint64_t word, const mai_block *block)
{
    return mai_word_is(word, block, MAI_BLOCK_UNCOMMITTED, 0) && word & MAI_BLOCK_PINS;
}

static int unpin(const mai_block *block)
{
    mai_record *record = mai_record_of(block);
    uint64_t word = record ? atomic_load_explicit(&record->word, memory_order_relaxed) : 0;
    while (record && is_pinned(word, block)) {
        if (atomic_compare_exchange_weak(&record->word, &word, word - 1))
            return 0;
    }
    return mai_answer(refuse_unpin(word, block));
}

MAI_EXPORT int mai_unpin_checked(mai_block *block)
{
    return unpin(block);
}

MAI_EXPORT void mai_unpin(mai_block *block)
{
    if (unpin(block) != 0)
        mai_complain("mai_unpin");
}

static void unpin_all(const mai_pinning *pins, size_t count)
{
    for (size_t i = 0; i < count; i++)
        unpin(pins[i].block);
}

/*
 * Adds a pin under the pool's lock. The block may not be ready yet, but it can no longer lose the
 * room that it has.
 */
static int add_pin(const mai_pool *pool, const mai_pinning *pin)
{
    if ((unsigned)pin->access > MAI_OVERWRITE)
        return mai_refuse(EINVAL, "%d is no kind of access", (int)pin->access);
    int error;
    mai_record *record = mai_record_find(pin->block, false, &error);
    if (!record)
        return error;
    uint64_t word = atomic_load(&record->word);
    do {
        error = mai_word_check(word, pin->block, false);
        if (error == 0 && record->pool != pool)
            error = mai_refuse(EINVAL, "the blocks are of more than one pool");
        if (error == 0 && !(~word & MAI_BLOCK_PINS))
            error = mai_refuse(EINVAL, "block %p has too many pins", (void *)pin->block);
    } while (error == 0 && !atomic_compare_exchange_weak(&record->word, &word,
                                                         with_pin(word) | MAI_BLOCK_SLOW_FREE));
    return error;
}

static int try_to_reserve(mai_pool *pool, const mai_pinning *pins, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        int error = add_pin(pool, &pins[i]);
        if (error != 0) {
            unpin_all(pins, i);
            return error;
        }
    }
    int error = pool->backend->reserve(pool, pins, count);
    if (error != 0)
        unpin_all(pins, count);
    return error;
}

static int reserve(const mai_pinning *pins, size_t count, int wait_ms)
{
    int error;
    mai_record *first = mai_lock_block(pins[0].block, false, &error);
    if (!first)
        return error;
    mai_pool *pool = first->pool;
    mai_backoff backoff = mai_backoff_for(pool, wait_ms);
    bool waited = false;
    while ((error = try_to_reserve(pool, pins, count)) == -EAGAIN) {
        pool->backend->reclaim(pool, pins, count);
        error = try_to_reserve(pool, pins, count);
        if (error != -EAGAIN)
            break;
        pthread_mutex_unlock(&pool->lock);
        waited = mai_backoff_sleep(&backoff);
        pthread_mutex_lock(&pool->lock);
        if (!waited)
            break;
    }
    pool->refused += error == -EAGAIN && wait_ms != MAI_NO_WAIT ? count : 0;
    for (size_t i = 0; error == 0 && i < count; i++) {
        mai_record *record = mai_record_of(pins[i].block);
        atomic_fetch_or(&record->word, flags_for(pins[i].access));
        count_pin(record, waited);
    }
    pthread_mutex_unlock(&pool->lock);
    return mai_user_error(error);
}

/*
 * The first half of a pin. It copies the caller's list, because that may be in managed memory,
 * which must not be touched under the cache lock.
 */
static int start(const mai_pinning *pins, size_t count, int wait_ms)
{
    int error = mai_check_wait(wait_ms);
    if (error != 0 || count == 0)
        return error;
    if (!pins || count > MAI_BLOCK_PINS)
        return mai_refuse(EINVAL, "the list of pins is NULL, or far too long");
    mai_pinning few[SHORT_LIST];
    mai_pinning *copy = count <= SHORT_LIST ? few : __libc_malloc(count * sizeof *pins);
    if (!copy)
        return mai_refuse(ENOMEM, "there is no memory for a list of %zu pins", count);
    error = reserve(memcpy(copy, pins, count * sizeof *pins), count, wait_ms);
    if (copy != few)
        __libc_free(copy);
    return error;
}

/* Marks a pinned block as ready if its loads are over, and otherwise gives a line to wait for. */
static int advance(const mai_block *block, mai_line **awaited)
{
    *awaited = NULL;
    mai_record *record = mai_record_of(block);
    uint64_t word = record ? atomic_load(&record->word) : 0;
    if (is_pinned(word, block) && word & MAI_BLOCK_READY)
        return 0;
    int error;
    record = mai_lock_block(block, false, &error);
    if (!record)
        return error;
    mai_pool *pool = record->pool;
    word = atomic_load(&record->word);
    if (!is_pinned(word, block))
        error = refuse_unpin(word, block);
    else if (!(word & MAI_BLOCK_READY))
        error = pool->backend->advance(pool, record, awaited);
    if (error == 0 && !*awaited) {
        record->lost = false;
        atomic_fetch_or(&record->word, MAI_BLOCK_READY);
    }
    pthread_mutex_unlock(&pool->lock);
    return error;
}

/* The second half of a pin. */
static int await(const mai_block *block, void **data)
{
    mai_line *awaited;
    int error = advance(block, &awaited);
    const mai_record *record = mai_record_of(block);
    if (!record || (error != 0 && error != -EAGAIN))
        return error;
    mai_backoff backoff = mai_backoff_for(record->pool, MAI_USUAL_WAIT);
    while (mai_pool_await_progress(&backoff, error, awaited))
        error = advance(block, &awaited);
    *data = error == 0 ? record->data : NULL;
    return mai_user_error(error);
}

static int pin_all(mai_pinning *pins, size_t count, int wait_ms)
{
    int error = start(pins, count, wait_ms);
    if (error != 0)
        return error;
    for (size_t i = 0; error == 0 && i < count; i++)
        error = await(pins[i].block, &pins[i].data);
    if (error != 0)
        unpin_all(pins, count);
    return error;
}

MAI_EXPORT void *mai_pin(mai_block *block, mai_access access)
{
    void *data = pin_if_ready(block, access);
    if (MAI_LIKELY(data))
        return data;
    mai_pinning pin = {block, access, NULL};
    return mai_answer(pin_all(&pin, 1, MAI_USUAL_WAIT)) == 0 ? pin.data : NULL;
}

MAI_EXPORT int mai_pin_all(mai_pinning *pins, size_t count, int wait_ms)
{
    if (count == 1 && pins && wait_ms >= MAI_WAIT_FOREVER) {
        pins->data = pin_if_ready(pins->block, pins->access);
        if (pins->data)
            return 0;
    }
    return mai_answer(pin_all(pins, count, wait_ms));
}

MAI_EXPORT int mai_pin_async(const mai_pinning *pins, size_t count, int wait_ms)
{
    if (count == 1 && pins && wait_ms >= MAI_WAIT_FOREVER &&
        pin_if_ready(pins->block, pins->access))
        return 0;
    return mai_answer(start(pins, count, wait_ms));
}

MAI_EXPORT void *mai_pin_await(mai_block *block)
{
    void *data = NULL;
    mai_answer(await(block, &data));
    return data;
}

MAI_EXPORT int mai_pin_ready(mai_block *block)
{
    mai_line *awaited;
    int error = advance(block, &awaited);
    return mai_answer(mai_user_error(error)) != 0 ? -1 : awaited == NULL;
}
