#include "pool/residency.h"

#include "cache/core/lock.h"
#include "cache/core/types.h"
#include "os/log.h"
#include "os/sys.h"
#include "pool/eviction.h"

#include <errno.h>

#define TENTH (MAI_SECOND / 10)

void mai_block_note_reserved(mai_pool *pool, mai_record *record)
{
    record->reserved = true;
    mai_list_append(&pool->reserved, &record->link);
}

void mai_block_unreserve(mai_pool *pool, mai_record *record)
{
    mai_assert_locked();
    if (!record->reserved)
        return;
    pool->backend->release(pool, record);
    record->reserved = false;
    mai_list_remove(&record->link);
}

/* Clears a block's ready flag, and returns true, unless the block is pinned. */
static bool clear_ready(mai_record *record)
{
    uint64_t word = atomic_load(&record->word);
    while (!(word & MAI_BLOCK_PINS) &&
           !atomic_compare_exchange_weak(&record->word, &word, word & ~MAI_BLOCK_READY))
        continue;
    return !(word & MAI_BLOCK_PINS);
}

void mai_pool_release_idle(mai_pool *pool)
{
    mai_assert_locked();
    for (mai_link *link = pool->reserved.next, *next; link != &pool->reserved; link = next) {
        next = link->next;
        mai_record *record = MAI_CONTAINER(link, mai_record, link);
        if (clear_ready(record))
            mai_block_unreserve(pool, record);
    }
}

static bool is_held_too_long(const mai_pool *pool, mai_record *record, uint32_t now)
{
    uint64_t word = atomic_load(&record->word);
    if (!(word & MAI_BLOCK_PINS))
        return false;
    if (word & MAI_BLOCK_NEWLY_PINNED) {
        atomic_fetch_and(&record->word, ~MAI_BLOCK_NEWLY_PINNED);
        record->held_since = now;
        record->reported = false;
    }
    return (now - record->held_since) * TENTH / MAI_MILLISECOND > pool->options.long_pin_ms;
}

void mai_pool_review_pins(mai_pool *pool)
{
    mai_assert_locked();
    uint32_t now = (uint32_t)(mai_now() / TENTH);
    const mai_record *example = NULL;
    size_t found = 0;
    pool->long_pins = 0;
    mai_list_each (link, &pool->reserved) {
        mai_record *record = MAI_CONTAINER(link, mai_record, link);
        if (!is_held_too_long(pool, record, now))
            continue;
        pool->long_pins++;
        found += !record->reported;
        example = record->reported ? example : record;
        record->reported = true;
    }
    if (example)
        mai_log(
            "block %p, of %s, has been pinned for over %g s (like %zu more); unpin it, or raise "
            "the pool's long_pin_ms",
            (void *)mai_handle_of(example), mai_size(example->bytes).text,
            (double)pool->options.long_pin_ms * MAI_MILLISECOND / MAI_SECOND, found - 1);
}

int mai_pool_advance_unlocks(mai_pool *pool, mai_page_range range, mai_line **awaited)
{
    mai_assert_locked();
    if (mai_pages_over_watermark(&pool->pages)) {
        mai_pool_release_idle(pool);
        mai_pages_trim(&pool->pages);
    }
    return mai_page_range_advance_unlocks(&pool->pages, range, awaited);
}

int mai_pool_advance(mai_pool *pool, mai_page_range range, mai_line **awaited)
{
    mai_cache_lock();
    int error = mai_pool_advance_unlocks(pool, range, awaited);
    mai_cache_unlock();
    return error;
}

bool mai_pool_await_progress(mai_backoff *backoff, int error, mai_line *awaited)
{
    if (error != 0)
        return error == -EAGAIN && mai_backoff_sleep(backoff);
    if (awaited)
        mai_pages_await(awaited);
    return awaited != NULL;
}
