#include "pool/claims.h"

#include "cache/core/budget.h"
#include "cache/core/load_queue.h"
#include "cache/core/pool_quota.h"
#include "cache/core/section.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/core/wakeup.h"
#include "cache/init.h"
#include "cache/io/freeze.h"
#include "cache/io/hold.h"
#include "cache/io/long_pin.h"
#include "cache/io/mover.h"
#include "cache/pool_region.h"
#include "cache/predict/predictor.h"
#include "os/error.h"
#include "os/sys.h"

#include <errno.h>
#include <string.h>

mai_page_count mai_pages_start_count(mai_pages *pages)
{
    mai_assert_locked();
    pages->mark++;
    return (mai_page_count){0};
}

void mai_plot_count(const mai_pages *pages, mai_plot plot, mai_page_count *count)
{
    mai_assert_locked();
    each_page (page, plot) {
        count->all += page->mark != pages->mark;
        count->unclaimed += page->mark != pages->mark && page->claims == 0;
        page->mark = pages->mark;
    }
}

bool mai_pages_affordable(const mai_pages *pages, size_t count)
{
    mai_assert_locked();
    size_t bytes = count * pages->page_bytes;
    if (bytes == 0 || mai_long_pin_fits(bytes))
        return true;
    /* Our peers may not know yet that we want more. */
    mai_cache_make_room(bytes);
    return mai_long_pin_fits(bytes);
}

/* Returns whether it must be read. */
static bool hold(mai_line *line, mai_use use)
{
    bool cold = mai_line_cold(line);
    bool led = line->history.readahead_holds > 0;
    mai_dequeue_eviction(line);
    mai_hold(line, use);
    if (led || (cold && use != MAI_USE_OVERWRITE))
        mai_predictor_note_pin(line);
    return !mai_line_resident(line) && use != MAI_USE_OVERWRITE;
}

bool mai_plot_claim(mai_pages *pages, mai_plot plot, mai_access access, float worth)
{
    assert(mai_cache_locked() || mai_plot_ready(plot));
    bool missed = false;
    each_page (page, plot) {
        page->worth = worth > page->worth ? worth : page->worth;
        if (page->claims++ > 0)
            continue;
        pages->claimed++;
        mai_charge(MAI_FOR_LONG_PINS, pages->page_bytes);
        mai_rank_visit(&pages->ranking, &page->rank, pages->page_bytes);
        mai_use use = access == MAI_READ ? MAI_USE_READ : MAI_USE_WRITE;
        if (access == MAI_OVERWRITE &&
            mai_page_used_bytes(page) == mai_plot_bytes_on(pages, plot, page))
            use = MAI_USE_OVERWRITE;
        each_line_of (line, pages, page) {
            if (mai_line_absent(line))
                pages->awaited++;
            else
                missed |= hold(line, use);
        }
    }
    return missed;
}

void mai_plot_release(mai_pages *pages, mai_plot plot, uint64_t used, bool written)
{
    mai_assert_locked();
    each_page (page, plot) {
        page->rank.used = mai_max(page->rank.used, used);
        each_line_of (line, pages, page)
            line->frame.copy = written && page->ready ? MAI_COPY_STALE : line->frame.copy;
        if (--page->claims > 0)
            continue;
        pages->claimed--;
        mai_uncharge(MAI_FOR_LONG_PINS, pages->page_bytes);
        each_line_of (line, pages, page) {
            if (page->ready)
                mai_line_unpin(line);
            if (mai_line_absent(line))
                pages->awaited--;
            else
                mai_release(line);
        }
        page->ready = false;
    }
}

static int explain(int error)
{
    if (error == -EAGAIN)
        return mai_refuse(EAGAIN, "a page can get no memory: what has it cannot be evicted");
    if (error == -ENOMEM)
        return mai_refuse(ENOMEM, "there is no memory or mapping left for a page");
    if (!mai_cache.tiering)
        return mai_refuse(ENODEV, "the pool is full, and there is no store; set MAI_PATH");
    return mai_refuse(-error, "blocks cannot be stored in %s: %s", mai_cache.store->describe(),
                      strerror(-error));
}

static int occupy(mai_pages *pages, mai_line *line)
{
    mai_cache_make_room(mai_line_bytes(line));
    int error = mai_line_occupy(line);
    if (error != 0)
        return error;
    pages->awaited--;
    mai_hold(line, MAI_USE_OVERWRITE);
    return 0;
}

/* For a line that is held, and not in memory. Returns -errno if it is not on its way either. */
static int check_progress(const mai_pages *pages, mai_line *line)
{
    const mai_pool_quota *enclosure = &pages->enclosure;
    bool refused = mai_line_cold(line);
    bool blocked =
        mai_line_state_of(line) == MAI_LINE_WANTED && !mai_pool_quota_has_room(enclosure);
    if (refused)
        mai_queue_load(line);
    if ((refused || blocked) && mai_mover_write_error() != 0)
        return mai_mover_write_error();
    size_t changing = enclosure->count[MAI_LINE_LOADING] + enclosure->count[MAI_LINE_EVICTING] +
                      enclosure->queued_count;
    return refused || (blocked && changing == 0) ? -EAGAIN : 0;
}

static int advance_line_unlocks(mai_pages *pages, mai_line *line)
{
    if (!mai_line_resident(line))
        mai_await_thaw_all_unlocks();
    mai_await_thaw_unlocks(line);
    int error = mai_line_absent(line) ? occupy(pages, line) : 0;
    while (error != 0 && mai_store_should_wait(error, mai_line_bytes(line))) {
        mai_sleep_unlocks(MAI_STORE_RETRY_PAUSE);
        error = occupy(pages, line);
    }
    if (error == 0 && !mai_line_resident(line))
        error = check_progress(pages, line);
    return error != 0 && mai_store_should_wait(error, mai_line_bytes(line)) ? 0 : error;
}

int mai_plot_advance_unlocks(mai_pages *pages, mai_plot plot, mai_line **awaited)
{
    mai_assert_locked();
    int error = 0;
    *awaited = NULL;
    for (mai_page *page = plot.from; error == 0 && page < plot.to; page++) {
        if (page->ready)
            continue;
        page->ready = true;
        each_line_of (line, pages, page) {
            error = error == 0 ? advance_line_unlocks(pages, line) : error;
            page->ready &= mai_line_resident(line);
            *awaited = *awaited || mai_line_resident(line) ? *awaited : line;
        }
        each_line_of (line, pages, page) {
            if (page->ready)
                mai_line_pin(line);
        }
    }
    mai_mover_wake();
    return error == 0 ? 0 : explain(error);
}

void mai_pages_await(mai_line *line)
{
    uint64_t start = mai_now();
    mai_line_await_load(line);
    mai_line_await_rest(line);
    uint64_t waited = mai_now() - start;
    mai_cache_lock();
    mai_account_stalls(line->region, (mai_stalls){.stall_ns = waited});
    mai_cache_unlock();
}
