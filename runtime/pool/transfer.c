#include "pool/transfer.h"

#include "cache/core/lock.h"
#include "cache/core/types.h"
#include "os/error.h"
#include "pool/backoff.h"
#include "pool/blocks.h"
#include "pool/residency.h"

#include <errno.h>

/* Prefetching stops once 1/AHEAD_FRACTION of the pages are reserved. */
#define PREFETCH_FRACTION 2

static mai_page_range prefetched_range(const mai_pool *pool, const mai_record *record)
{
    mai_page_range range = mai_page_range_of(&pool->pages, record->home);
    return mai_page_range_part(&pool->pages, range, range.from, range.from + record->pages_ahead);
}

void mai_transfer_prefetch_unlocks(mai_pool *pool, mai_record *record)
{
    mai_assert_locked();
    mai_pages *pages = &pool->pages;
    mai_page_range range = mai_page_range_of(pages, record->home);
    size_t room =
        mai_min(mai_less(pages->capacity / PREFETCH_FRACTION, pages->reserved), UINT8_MAX);
    size_t count = mai_min((size_t)(range.to - range.from), room);
    if (!mai_pages_fit_limit(pages, count))
        return;
    record->pages_ahead = (uint8_t)count;
    mai_line *awaited;
    mai_page_range_reserve(pages, prefetched_range(pool, record), MAI_READ, 1);
    mai_pool_advance_unlocks(pool, prefetched_range(pool, record), &awaited);
}

void mai_transfer_end_prefetch(mai_pool *pool, mai_record *record)
{
    mai_assert_locked();
    mai_page_range_release(&pool->pages, prefetched_range(pool, record), 0, false);
    record->pages_ahead = 0;
}

int mai_transfer_advance(mai_pool *pool, mai_record *record, mai_line **awaited)
{
    return mai_pool_advance(pool, prefetched_range(pool, record), awaited);
}

int mai_transfer_copy(const mai_pool *pool, bool in, void *to, const void *from, size_t bytes)
{
    const mai_pool_options *options = &pool->options;
    int error = (in ? options->copy_in : options->copy_out)(options->context, to, from, bytes);
    if (error == 0)
        return 0;
    /* EAGAIN is reported as EIO, because the callers would take it for a lack of room. */
    return mai_refuse(error > 0 && error != EAGAIN ? error : EIO, "%s failed with error %d",
                      in ? "copy_in" : "copy_out", error);
}

static int await(mai_pool *pool, mai_page_range range)
{
    mai_backoff backoff = mai_backoff_for(pool, MAI_USUAL_WAIT);
    mai_line *awaited;
    int error = mai_pool_advance(pool, range, &awaited);
    while (mai_pool_await_progress(&backoff, error, awaited))
        error = mai_pool_advance(pool, range, &awaited);
    return mai_user_error(error);
}

static int transfer(mai_pool *pool, const mai_record *record, bool in)
{
    mai_pages *pages = &pool->pages;
    mai_page_range whole = mai_page_range_of(pages, record->home);
    char *in_arena = (char *)pool->options.arena + record->arena_extent->start;
    int error = 0;
    for (mai_page *page = whole.from; error == 0 && page < whole.to; page++) {
        mai_page_range part = mai_page_range_part(pages, whole, page, page + 1);
        size_t offset = (size_t)(part.start - whole.start);
        size_t bytes = mai_min(part.bytes, record->bytes - offset);
        mai_cache_lock();
        mai_page_range_reserve(pages, part, in ? MAI_READ : MAI_OVERWRITE, 1);
        mai_cache_unlock();
        error = await(pool, part);
        if (error == 0 && in)
            error = mai_transfer_copy(pool, true, in_arena + offset, part.start, bytes);
        else if (error == 0)
            error = mai_transfer_copy(pool, false, part.start, in_arena + offset, bytes);
        mai_cache_lock();
        mai_page_range_release(pages, part, 0, !in);
        mai_cache_unlock();
    }
    return error;
}

int mai_transfer_in(mai_pool *pool, mai_record *record)
{
    return transfer(pool, record, true);
}

int mai_transfer_out(mai_pool *pool, mai_record *record)
{
    mai_cache_lock();
    mai_block_fill(pool, record);
    mai_cache_unlock();
    return transfer(pool, record, false);
}
