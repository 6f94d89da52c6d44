#include "pool/seats.h"

#include "cache/core/lock.h"
#include "cache/core/types.h"
#include "os/log.h"
#include "os/sys.h"
#include "pool/eviction.h"

#include <errno.h>

#define TENTH (MAI_SECOND / 10)

void mai_note_claim(mai_pool *pool, mai_record *record)
{
    record->claimed = true;
    mai_list_append(&pool->claimed, &record->link);
}

void mai_unclaim(mai_pool *pool, mai_record *record)
{
    mai_assert_locked();
    if (!record->claimed)
        return;
    pool->seating->release(pool, record);
    record->claimed = false;
    mai_list_remove(&record->link);
}

static bool unseat(mai_record *record)
{
    uint64_t word = atomic_load(&record->word);
    while (!(word & MAI_PINS) &&
           !atomic_compare_exchange_weak(&record->word, &word, word & ~MAI_SEATED))
        continue;
    return !(word & MAI_PINS);
}

void mai_unseat_idle(mai_pool *pool)
{
    mai_assert_locked();
    for (mai_link *link = pool->claimed.next, *next; link != &pool->claimed; link = next) {
        next = link->next;
        mai_record *record = MAI_CONTAINER(link, mai_record, link);
        if (unseat(record))
            mai_unclaim(pool, record);
    }
}

static bool is_held_too_long(const mai_pool *pool, mai_record *record, uint32_t now)
{
    uint64_t word = atomic_load(&record->word);
    if (!(word & MAI_PINS))
        return false;
    if (word & MAI_PINNED_ANEW) {
        atomic_fetch_and(&record->word, ~MAI_PINNED_ANEW);
        record->held_since = now;
        record->reported = false;
    }
    return (now - record->held_since) * TENTH / MAI_MILLISECOND > pool->options.long_pin_ms;
}

void mai_review_pins(mai_pool *pool)
{
    mai_assert_locked();
    uint32_t now = (uint32_t)(mai_now() / TENTH);
    const mai_record *example = NULL;
    size_t found = 0;
    pool->long_pins = 0;
    mai_list_each (link, &pool->claimed) {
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

int mai_advance_plot_unlocks(mai_pool *pool, mai_plot plot, mai_line **awaited)
{
    mai_assert_locked();
    if (mai_pages_crowded(&pool->pages)) {
        mai_unseat_idle(pool);
        mai_pages_trim(&pool->pages);
    }
    return mai_plot_advance_unlocks(&pool->pages, plot, awaited);
}

int mai_advance_plot(mai_pool *pool, mai_plot plot, mai_line **awaited)
{
    mai_cache_lock();
    int error = mai_advance_plot_unlocks(pool, plot, awaited);
    mai_cache_unlock();
    return error;
}

bool mai_pool_await_progress(mai_patience *patience, int error, mai_line *awaited)
{
    if (error != 0)
        return error == -EAGAIN && mai_be_patient(patience);
    if (awaited)
        mai_pages_await(awaited);
    return awaited != NULL;
}
