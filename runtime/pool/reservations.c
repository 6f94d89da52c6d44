/*
 * The first reservation of a page holds its lines, which queues the cold ones for loading.
 * Advancing then gives the absent lines a frame or a slot, and checks on the loads. Once all the
 * lines of a page are resident, they are pinned and the page is ready. The last release undoes the
 * pins and the holds.
 *
 * Reserved pages cannot be evicted, so they are charged to the budget as long-term pins.
 */
#include "pool/reservations.h"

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

void mai_page_range_count(const mai_pages *pages, mai_page_range range, mai_page_count *count)
{
    mai_assert_locked();
    each_page (page, range) {
        count->all += page->mark != pages->mark;
        count->unreserved += page->mark != pages->mark && page->reservations == 0;
        page->mark = pages->mark;
    }
}

bool mai_pages_fit_limit(const mai_pages *pages, size_t count)
{
    mai_assert_locked();
    size_t bytes = count * pages->page_bytes;
    if (bytes == 0 || mai_long_pin_fits(bytes))
        return true;
    /* The other processes under the limit may not know yet that this one wants more. */
    mai_cache_make_room(bytes);
    return mai_long_pin_fits(bytes);
}

/* Holds a line, and returns whether it must be read from the store. */
static bool hold(mai_line *line, mai_use use)
{
    bool cold = mai_line_cold(line);
    bool read_ahead = line->history.readahead_holds > 0;
    mai_dequeue_eviction(line);
    mai_hold(line, use);
    if (read_ahead || (cold && use != MAI_USE_OVERWRITE))
        mai_predictor_note_pin(line);
    return !mai_line_resident(line) && use != MAI_USE_OVERWRITE;
}

bool mai_page_range_reserve(mai_pages *pages, mai_page_range range, mai_access access, float worth)
{
    assert(mai_cache_locked() || mai_page_range_ready(range));
    bool missed = false;
    each_page (page, range) {
        page->worth = worth > page->worth ? worth : page->worth;
        if (page->reservations++ > 0)
            continue;
        pages->reserved++;
        mai_charge(MAI_FOR_LONG_PINS, pages->page_bytes);
        mai_rank_visit(&pages->ranking, &page->rank, pages->page_bytes);
        mai_use use = access == MAI_READ ? MAI_USE_READ : MAI_USE_WRITE;
        if (access == MAI_OVERWRITE &&
            mai_page_used_bytes(page) == mai_page_range_bytes_on(pages, range, page))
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

void mai_page_range_release(mai_pages *pages, mai_page_range range, uint64_t used, bool written)
{
    mai_assert_locked();
    each_page (page, range) {
        page->rank.used = mai_max(page->rank.used, used);
        each_line_of (line, pages, page)
            line->frame.copy = written && page->ready ? MAI_COPY_STALE : line->frame.copy;
        if (--page->reservations > 0)
            continue;
        pages->reserved--;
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

/* Sets the error text for a failure to get a page, and returns the error for the user. */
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

/* Checks on a line that is held and not resident. Returns -errno if its load cannot proceed. */
static int check_progress(const mai_pages *pages, mai_line *line)
{
    const mai_pool_quota *quota = &pages->quota;
    bool refused = mai_line_cold(line);
    bool blocked = mai_line_state_of(line) == MAI_LINE_WANTED && !mai_pool_quota_has_room(quota);
    if (refused)
        mai_queue_load(line);
    if ((refused || blocked) && mai_mover_write_error() != 0)
        return mai_mover_write_error();
    size_t changing =
        quota->count[MAI_LINE_LOADING] + quota->count[MAI_LINE_EVICTING] + quota->queued_count;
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

int mai_page_range_advance_unlocks(mai_pages *pages, mai_page_range range, mai_line **awaited)
{
    mai_assert_locked();
    int error = 0;
    *awaited = NULL;
    for (mai_page *page = range.from; error == 0 && page < range.to; page++) {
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
