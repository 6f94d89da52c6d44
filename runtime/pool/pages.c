#include "pool/pages.h"

#include "cache/anchor.h"
#include "cache/budget.h"
#include "cache/cache.h"
#include "cache/hold.h"
#include "cache/mover.h"
#include "cache/policy.h"
#include "cache/predictor.h"
#include "cache/section.h"
#include "cache/share.h"
#include "cache/space.h"
#include "os/error.h"
#include "os/meta.h"
#include "os/sys.h"

#include <errno.h>
#include <float.h>
#include <string.h>

/* A page is worth as much as it is full, but no less than this part. */
#define LEAST_FILL 0.25F

/* One region of the enclosure. */
typedef struct tract {
    mai_lines lines;
    mai_link link;
    size_t start; /* among the lots */
    mai_page pages[];
} tract;

#define each_page(it, plot) for (mai_page * (it) = (plot).from; (it) < (plot).to; (it)++)
#define each_line_of(it, pages, page)                                                              \
    for (mai_line * (it) = (page)->line; (it) < (page)->line + (pages)->lines_per_page; (it)++)

static bool add_tract(mai_pages *pages)
{
    size_t bytes =
        mai_round_up(mai_max(pages->tract_bytes, pages->lots.end / 2), pages->page_bytes);
    size_t count = bytes / pages->page_bytes;
    tract *added = mai_meta_new(1, sizeof *added + count * sizeof(mai_page));
    if (!added || !mai_enclosure_add(&pages->enclosure, &added->lines, bytes)) {
        mai_meta_free(added);
        return false;
    }
    for (size_t i = 0; i < count; i++)
        added->pages[i].line = &added->lines.line[i * pages->lines_per_page];
    added->start = pages->lots.end;
    mai_list_append(&pages->tracts, &added->link);
    return true;
}

/* A block starts on a page if it is of whole pages, or might otherwise take more than there are. */
static size_t alignment_for(const mai_pages *pages, size_t bytes)
{
    bool whole = (bytes & (pages->page_bytes - 1)) == 0;
    return whole || bytes > (pages->capacity - 1) * pages->page_bytes ? pages->page_bytes
                                                                      : MAI_POOL_ALIGNMENT;
}

mai_lot *mai_pages_allot(mai_pages *pages, size_t bytes, void *tenant)
{
    size_t alignment = alignment_for(pages, bytes);
    mai_lot *lot = mai_lots_take(&pages->lots, bytes, alignment, tenant);
    if (lot)
        return lot;
    mai_cache_lock();
    tract *added = add_tract(pages) ? MAI_CONTAINER(pages->tracts.prev, tract, link) : NULL;
    mai_cache_unlock();
    if (!added || !mai_lots_add(&pages->lots, added->lines.bytes, added))
        return NULL;
    return mai_lots_take(&pages->lots, bytes, alignment, tenant);
}

mai_plot mai_plot_of(const mai_pages *pages, const mai_lot *lot)
{
    tract *in = lot->tract;
    size_t offset = lot->start - in->start;
    return (mai_plot){
        .from = &in->pages[offset / pages->page_bytes],
        .to = &in->pages[(offset + lot->bytes - 1) / pages->page_bytes + 1],
        .start = in->lines.base + offset,
        .bytes = lot->bytes,
    };
}

mai_plot mai_plot_part(const mai_pages *pages, mai_plot plot, mai_page *from, mai_page *to)
{
    uintptr_t first = (uintptr_t)mai_line_address(from->line);
    uintptr_t low = mai_max((uintptr_t)plot.start, first);
    uintptr_t high = mai_min((uintptr_t)plot.start + plot.bytes,
                             first + (size_t)(to - from) * pages->page_bytes);
    return (mai_plot){from, to, (char *)low, mai_less(high, low)};
}

bool mai_plot_ready(mai_plot plot)
{
    while (plot.from < plot.to && plot.from->ready)
        plot.from++;
    return plot.from == plot.to;
}

static uint32_t bytes_on(const mai_pages *pages, mai_plot plot, mai_page *page)
{
    return (uint32_t)mai_plot_part(pages, plot, page, page + 1).bytes;
}

static size_t bytes_in(const mai_page *page)
{
    return (size_t)page->kept_bytes + page->loose_bytes;
}

static mai_page *page_of(const mai_pages *pages, const mai_line *line)
{
    tract *in = MAI_CONTAINER(line->owner, tract, lines);
    return &in->pages[(size_t)(line - in->lines.line) / pages->lines_per_page];
}

void mai_pages_open(mai_pages *pages, const mai_pool_options *options, size_t bytes, size_t largest)
{
    *pages = (mai_pages){
        .ranking.capacity = bytes,
        .tracts = MAI_LIST_INIT(pages->tracts),
        .page_bytes = options->page_bytes,
        .capacity = bytes / options->page_bytes,
        .tract_bytes = 2 * mai_max(bytes, largest),
    };
    mai_lots_open(&pages->lots, options->fit == MAI_FIRST_FIT);
    mai_enclosure_open(&pages->enclosure, pages->page_bytes, bytes);
    pages->lines_per_page = pages->page_bytes / pages->enclosure.line_bytes;
    pages->high = pages->enclosure.capacity * options->high_percent / 100;
    pages->low = pages->enclosure.capacity * options->low_percent / 100;
}

void mai_pages_close(mai_pages *pages)
{
    while (!mai_list_empty(&pages->tracts)) {
        tract *ended = MAI_CONTAINER(pages->tracts.next, tract, link);
        mai_enclosure_remove(&ended->lines);
        mai_list_remove(&ended->link);
        mai_meta_free(ended);
    }
    mai_enclosure_close(&pages->enclosure);
}

uint64_t mai_plot_fill(mai_pages *pages, mai_plot plot, bool loose)
{
    each_page (page, plot)
        *(loose ? &page->loose_bytes : &page->kept_bytes) += bytes_on(pages, plot, page);
    return pages->drops;
}

/* Its frames stay for the next block, but are the first to go. */
static void retire(const mai_pages *pages, mai_page *page)
{
    page->worth = 0;
    page->rank = (mai_rank){0};
    each_line_of (line, pages, page) {
        if (mai_line_resident(line) && line->holds == 0) {
            line->dead = true;
            line->use = MAI_USE_WRITE;
        } else {
            mai_line_vacate(line);
        }
    }
}

void mai_plot_empty(mai_pages *pages, mai_plot plot, bool loose, uint64_t since)
{
    each_page (page, plot) {
        if (loose && page->dropped_at > since)
            continue;
        *(loose ? &page->loose_bytes : &page->kept_bytes) -= bytes_on(pages, plot, page);
        if (bytes_in(page) == 0)
            retire(pages, page);
    }
}

uint64_t mai_plot_set_loose(mai_pages *pages, mai_plot plot, bool loose)
{
    each_page (page, plot)
        *(loose ? &page->kept_bytes : &page->loose_bytes) -= bytes_on(pages, plot, page);
    return mai_plot_fill(pages, plot, loose);
}

bool mai_plot_dropped(mai_plot plot, uint64_t since)
{
    each_page (page, plot) {
        if (page->dropped_at > since)
            return true;
    }
    return false;
}

mai_page_count mai_pages_start_count(mai_pages *pages)
{
    pages->mark++;
    return (mai_page_count){0};
}

void mai_plot_count(const mai_pages *pages, mai_plot plot, mai_page_count *count)
{
    each_page (page, plot) {
        count->all += page->mark != pages->mark;
        count->unclaimed += page->mark != pages->mark && page->claims == 0;
        page->mark = pages->mark;
    }
}

bool mai_pages_affordable(const mai_pages *pages, size_t count)
{
    size_t bytes = count * pages->page_bytes;
    if (bytes == 0 || mai_anchor_fits(bytes))
        return true;
    /* Our peers may not know yet that we want more. */
    mai_cache_make_room(bytes);
    return mai_anchor_fits(bytes);
}

static bool is_absent(const mai_line *line)
{
    return mai_line_state_of(line) == MAI_LINE_ABSENT;
}

/* Returns whether it must be read. */
static bool hold(mai_line *line, mai_use use)
{
    bool cold = mai_line_cold(line);
    bool led = line->sighting.leads > 0;
    mai_line_recall(line);
    mai_hold(line, use);
    if (led || (cold && use != MAI_USE_OVERWRITE))
        mai_predictor_note_pin(line);
    return !mai_line_resident(line) && use != MAI_USE_OVERWRITE;
}

bool mai_plot_claim(mai_pages *pages, mai_plot plot, mai_access access, float worth)
{
    bool missed = false;
    each_page (page, plot) {
        page->worth = worth > page->worth ? worth : page->worth;
        if (page->claims++ > 0)
            continue;
        pages->claimed++;
        mai_budget.anchored += pages->page_bytes;
        mai_rank_visit(&pages->ranking, &page->rank, pages->page_bytes);
        mai_use use = access == MAI_READ ? MAI_USE_READ : MAI_USE_WRITE;
        if (access == MAI_OVERWRITE && bytes_in(page) == bytes_on(pages, plot, page))
            use = MAI_USE_OVERWRITE;
        each_line_of (line, pages, page) {
            if (is_absent(line))
                pages->awaited++;
            else
                missed |= hold(line, use);
        }
    }
    return missed;
}

void mai_plot_release(mai_pages *pages, mai_plot plot, uint64_t used, bool written)
{
    each_page (page, plot) {
        page->rank.used = mai_max(page->rank.used, used);
        each_line_of (line, pages, page)
            line->copy = written && page->ready ? MAI_COPY_STALE : line->copy;
        if (--page->claims > 0)
            continue;
        pages->claimed--;
        mai_budget.anchored -= pages->page_bytes;
        each_line_of (line, pages, page) {
            if (page->ready)
                mai_line_unpin(line);
            if (is_absent(line))
                pages->awaited--;
            else
                mai_release(line);
        }
        page->ready = false;
    }
}

static size_t staying(const mai_pages *pages)
{
    return mai_enclosure_staying(&pages->enclosure) + pages->awaited;
}

bool mai_pages_crowded(const mai_pages *pages)
{
    return staying(pages) > pages->high;
}

static double score(mai_link *link, void *context)
{
    const mai_pages *pages = context;
    const mai_line *line = MAI_CONTAINER(link, mai_line, enclosed);
    const mai_page *page = page_of(pages, line);
    bool storable = mai_cache.tiering ? line->slot != MAI_NO_SLOT : !mai_cache.unusable;
    bool droppable = page->kept_bytes == 0 && !mai_line_frozen(line);
    if (page->claims > 0 || line->holds > 0 || !(storable || droppable))
        return -1;
    if (bytes_in(page) == 0)
        return DBL_MAX;
    float fill = (float)bytes_in(page) / (float)pages->page_bytes;
    return mai_dispensability(&pages->ranking, page->rank,
                              page->worth * (fill > LEAST_FILL ? fill : LEAST_FILL));
}

static void evict(mai_pages *pages, mai_page *page)
{
    bool dropped = false;
    each_line_of (line, pages, page) {
        if (page->kept_bytes == 0 && !is_absent(line) && mai_line_vacate(line))
            dropped = true;
        else if (mai_line_resident(line) && line->holds == 0 && mai_cache_start_tiering())
            mai_line_dismiss(line);
    }
    if (dropped && page->loose_bytes > 0) {
        page->dropped_at = ++pages->drops;
        page->loose_bytes = 0;
        retire(pages, page);
    }
}

static void evict_down_to(mai_pages *pages, size_t lines)
{
    while (staying(pages) > lines) {
        mai_link *victim = mai_rank_choose(&pages->enclosure.residents, score, pages);
        if (!victim)
            return;
        evict(pages, page_of(pages, MAI_CONTAINER(victim, mai_line, enclosed)));
    }
}

void mai_pages_trim(mai_pages *pages)
{
    evict_down_to(pages, pages->low);
    if (staying(pages) > pages->enclosure.capacity) {
        mai_enclosure_pause_leads(&pages->enclosure);
        evict_down_to(pages, pages->low);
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
    const mai_enclosure *enclosure = &pages->enclosure;
    bool refused = mai_line_cold(line);
    bool blocked = mai_line_state_of(line) == MAI_LINE_WANTED && !mai_enclosure_has_room(enclosure);
    if (refused)
        mai_want(line);
    if ((refused || blocked) && mai_mover_write_error() != 0)
        return mai_mover_write_error();
    size_t changing = enclosure->count[MAI_LINE_LOADING] + enclosure->count[MAI_LINE_EVICTING] +
                      enclosure->dismissed_count;
    return refused || (blocked && changing == 0) ? -EAGAIN : 0;
}

static int advance_line(mai_pages *pages, mai_line *line)
{
    if (!mai_line_resident(line))
        mai_share_await_end();
    mai_share_claim(line);
    int error = is_absent(line) ? occupy(pages, line) : 0;
    while (error != 0 && mai_space_awaits(error, mai_line_bytes(line))) {
        mai_cache_sleep(MAI_SPACE_PAUSE);
        error = occupy(pages, line);
    }
    if (error == 0 && !mai_line_resident(line))
        error = check_progress(pages, line);
    return error != 0 && mai_space_awaits(error, mai_line_bytes(line)) ? 0 : error;
}

int mai_plot_advance(mai_pages *pages, mai_plot plot, mai_line **awaited)
{
    int error = 0;
    *awaited = NULL;
    for (mai_page *page = plot.from; error == 0 && page < plot.to; page++) {
        if (page->ready)
            continue;
        page->ready = true;
        each_line_of (line, pages, page) {
            error = error == 0 ? advance_line(pages, line) : error;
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
    mai_pay(line->owner, (mai_toll){.stall_ns = waited});
    mai_cache_unlock();
}

void mai_pages_measure(const mai_pages *pages, mai_pool_stats *stats)
{
    size_t used = 0;
    size_t taken = 0;
    mai_list_each (link, &pages->enclosure.residents) {
        size_t bytes = bytes_in(page_of(pages, MAI_CONTAINER(link, mai_line, enclosed)));
        used += bytes;
        taken += bytes > 0 ? pages->page_bytes : 0;
    }
    stats->used_bytes = used / pages->lines_per_page;
    stats->stranded_bytes = (taken - used) / pages->lines_per_page;
    stats->discards = pages->drops;
    stats->evictions = pages->enclosure.evictions / pages->lines_per_page + pages->drops;
}
