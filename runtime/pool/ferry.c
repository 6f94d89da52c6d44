#include "pool/ferry.h"

#include "cache/core/lock.h"
#include "cache/core/types.h"
#include "os/error.h"
#include "pool/blocks.h"
#include "pool/patience.h"
#include "pool/seats.h"

#include <errno.h>

/* Reading ahead takes at most this part of the pages. */
#define AHEAD_FRACTION 2

static mai_plot ahead_of(const mai_pool *pool, const mai_record *record)
{
    mai_plot plot = mai_plot_of(&pool->pages, record->home);
    return mai_plot_part(&pool->pages, plot, plot.from, plot.from + record->pages_ahead);
}

void mai_ferry_read_ahead_unlocks(mai_pool *pool, mai_record *record)
{
    mai_assert_locked();
    mai_pages *pages = &pool->pages;
    mai_plot plot = mai_plot_of(pages, record->home);
    size_t room = mai_min(mai_less(pages->capacity / AHEAD_FRACTION, pages->claimed), UINT8_MAX);
    size_t count = mai_min((size_t)(plot.to - plot.from), room);
    if (!mai_pages_affordable(pages, count))
        return;
    record->pages_ahead = (uint8_t)count;
    mai_line *awaited;
    mai_plot_claim(pages, ahead_of(pool, record), MAI_READ, 1);
    mai_advance_plot_unlocks(pool, ahead_of(pool, record), &awaited);
}

void mai_ferry_cancel(mai_pool *pool, mai_record *record)
{
    mai_assert_locked();
    mai_plot_release(&pool->pages, ahead_of(pool, record), 0, false);
    record->pages_ahead = 0;
}

int mai_ferry_advance(mai_pool *pool, mai_record *record, mai_line **awaited)
{
    return mai_advance_plot(pool, ahead_of(pool, record), awaited);
}

int mai_ferry_copy(const mai_pool *pool, bool in, void *to, const void *from, size_t bytes)
{
    const mai_pool_options *options = &pool->options;
    int error = (in ? options->copy_in : options->copy_out)(options->context, to, from, bytes);
    if (error == 0)
        return 0;
    /* The callers would take EAGAIN for a lack of room. */
    return mai_refuse(error > 0 && error != EAGAIN ? error : EIO, "%s failed with error %d",
                      in ? "copy_in" : "copy_out", error);
}

static int await(mai_pool *pool, mai_plot plot)
{
    mai_patience patience = mai_patience_for(pool, MAI_USUAL_WAIT);
    mai_line *awaited;
    int error = mai_advance_plot(pool, plot, &awaited);
    while (mai_pool_await_progress(&patience, error, awaited))
        error = mai_advance_plot(pool, plot, &awaited);
    return mai_final(error);
}

static int ferry(mai_pool *pool, const mai_record *record, bool in)
{
    mai_pages *pages = &pool->pages;
    mai_plot whole = mai_plot_of(pages, record->home);
    char *place = (char *)pool->options.arena + record->place->start;
    int error = 0;
    for (mai_page *page = whole.from; error == 0 && page < whole.to; page++) {
        mai_plot part = mai_plot_part(pages, whole, page, page + 1);
        size_t offset = (size_t)(part.start - whole.start);
        size_t bytes = mai_min(part.bytes, record->bytes - offset);
        mai_cache_lock();
        mai_plot_claim(pages, part, in ? MAI_READ : MAI_OVERWRITE, 1);
        mai_cache_unlock();
        error = await(pool, part);
        if (error == 0 && in)
            error = mai_ferry_copy(pool, true, place + offset, part.start, bytes);
        else if (error == 0)
            error = mai_ferry_copy(pool, false, part.start, place + offset, bytes);
        mai_cache_lock();
        mai_plot_release(pages, part, 0, !in);
        mai_cache_unlock();
    }
    return error;
}

int mai_ferry_in(mai_pool *pool, mai_record *record)
{
    return ferry(pool, record, true);
}

int mai_ferry_out(mai_pool *pool, mai_record *record)
{
    mai_cache_lock();
    mai_block_fill(pool, record);
    mai_cache_unlock();
    return ferry(pool, record, false);
}
