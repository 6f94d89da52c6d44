#include "cache/prefetch/columns.h"

#include "cache/core/budget.h"
#include "cache/core/paging.h"
#include "cache/core/section.h"
#include "cache/core/state.h"
#include "cache/io/mover.h"
#include "cache/io/remote_pages.h"
#include "cache/io/stream.h"
#include "os/settings.h"
#include "os/sys.h"
#include "os/thread.h"
#include "pager/mapped.h"

#include <unistd.h>

#define TASKS_AT_ONCE 64
#define MIN_WRITTEN_PIECE (16 * MAI_KIB)

static mai_link queue = MAI_LIST_INIT(queue);
static size_t open_bands;
static _Atomic uint32_t doorbell;
static pid_t helped_process;

typedef struct task {
    bool map; /* else request */
    mai_range pages;
} task;

/* Neighbouring bands share no page: each has those that start within it. */
static mai_range pages_of(const mai_region *region, uintptr_t row, mai_columns columns)
{
    uintptr_t start = (uintptr_t)region->base;
    uintptr_t low = mai_round_up(row + (uint64_t)columns.from, mai_page_bytes());
    uintptr_t high = mai_round_up(row + (uint64_t)columns.to, mai_page_bytes());
    mai_range pages = {mai_clamp(low, start, start + region->bytes),
                       mai_clamp(high, start, start + region->bytes)};
    bool resident = mai_line_resident(mai_line_in(region, pages.low)) &&
                    mai_line_resident(mai_line_in(region, pages.high - 1));
    return resident || pages.low >= pages.high ? (mai_range){0} : pages;
}

static size_t take_tasks(mai_column_prefetcher *band, task *tasks)
{
    const mai_loop_access *access = band->access;
    mai_range extent = {access->first, access->first + access->span};
    size_t count = 0;
    /* Mapping a page for writing has it written back early, unless the loop is about to use it. */
    size_t end = access->use >= MAI_USE_WRITE && band->ahead ? access->rows : 2 * access->rows;
    if (!mai_access_confirm(access, extent))
        band->next_task = end;
    for (; count < TASKS_AT_ONCE && band->next_task < end; band->next_task++) {
        uintptr_t row = access->first + band->next_task % access->rows * access->pitch;
        tasks[count++] =
            (task){band->next_task >= access->rows, pages_of(access->region, row, band->fetch)};
    }
    if (band->next_task == end)
        mai_list_remove(&band->link);
    return count;
}

static void fetch_leaves_unlocks(const task *tasks, size_t count)
{
    mai_range ranges[TASKS_AT_ONCE];
    for (size_t i = 0; i < count; i++)
        ranges[i] = tasks[i].map ? (mai_range){0} : tasks[i].pages;
    mai_remote_pages_fetch_unlocks(ranges, count);
}

/* Nothing keeps the lines still meanwhile, so it does only what would be harmless anywhere. */
static void work_on_unlocks(mai_column_prefetcher *band)
{
    task tasks[TASKS_AT_ONCE];
    size_t count = take_tasks(band, tasks);
    if (mai_cache.windowless) {
        fetch_leaves_unlocks(tasks, count);
        return;
    }
    bool write = band->access->use >= MAI_USE_WRITE;
    mai_cache_unlock();
    for (const task *next = tasks; next < tasks + count; next++) {
        size_t bytes = next->pages.high - next->pages.low;
        if (!next->map)
            mai_window_request((void *)next->pages.low, bytes);
        else if (bytes > 0)
            mai_window_populate((void *)next->pages.low, bytes, write);
    }
    mai_cache_lock();
}

static void help(void)
{
    mai_cache_lock();
    for (;;) {
        uint32_t rings = doorbell;
        if (!mai_list_empty(&queue)) {
            work_on_unlocks(MAI_CONTAINER(queue.next, mai_column_prefetcher, link));
            continue;
        }
        mai_cache_unlock();
        mai_futex_wait(&doorbell, rings);
        mai_cache_lock();
    }
}

/* Without one, the loop's own thread does the work. */
static void start_helper_unlocks(void)
{
    if (helped_process == getpid())
        return;
    helped_process = getpid();
    mai_cache_unlock(); /* making a thread calls malloc */
    mai_start_thread(help, "mai-columns");
    mai_cache_lock();
}

/* Beside the bands, the width of one iteration and the page that a piece straddles. */
static size_t room_for(const mai_loop_access *access, size_t bands_bytes)
{
    return access->rows * (bands_bytes + access->width + mai_page_bytes());
}

/*
 * Dropping an old band page by page costs more than reading it, so with two in memory that is left
 * to the kernel, which needs slack to choose the right one. A single band is dropped all at once.
 */
static size_t widest_band(const mai_loop_access *access, bool ahead)
{
    size_t most = mai_budget_share(ahead ? MAI_SHARE_COLUMNS_AHEAD : MAI_SHARE_COLUMNS_IN_TURN);
    size_t room = mai_less(most, mai_charged(MAI_FOR_STREAMS) + mai_charged(MAI_FOR_ADMITTED) +
                                     mai_charged(MAI_FOR_LONG_PINS)) /
                  open_bands;
    size_t bytes = mai_less(room, room_for(access, 0)) / access->rows / (ahead ? 2 : 1);
    bytes = mai_min(bytes, mai_max(access->pitch / 8, mai_page_bytes()));
    return bytes - bytes % mai_page_bytes();
}

bool mai_columns_open_unlocks(mai_column_prefetcher *band, const mai_loop_access *access,
                              uint64_t trips)
{
    mai_assert_locked();
    uint64_t stride = mai_abs(access->stride);
    if (!mai_works(MAI_WITH_COLUMNS) || access->rows <= 1 || stride == 0 ||
        stride > access->pitch / 2 || trips > PTRDIFF_MAX / stride ||
        access->rows > mai_budget_total() / mai_page_bytes())
        return false;
    /* With one page for each row the loop gets by, if not with any read ahead. */
    if (room_for(access, 0) > mai_budget_total())
        return false;
    int64_t reach = (int64_t)(stride * (trips - 1));
    int64_t before = 1 - (int64_t)mai_page_bytes();
    *band = (mai_column_prefetcher){
        .access = access,
        .all = {before - (access->stride < 0 ? reach : 0),
                (int64_t)access->width + (access->stride > 0 ? reach : 0)},
        .link = MAI_LIST_INIT(band->link),
    };
    int64_t start = access->stride > 0 ? band->all.from : band->all.to;
    band->fetch = band->ready = (mai_columns){start, start};
    open_bands++;
    mai_advise(access->region, MAI_ADVICE_RANDOM);
    start_helper_unlocks();
    return true;
}

uint64_t mai_columns_strip(const mai_column_prefetcher *band)
{
    mai_assert_locked();
    return mai_max(mai_page_bytes() / 4 / mai_abs(band->access->stride), 1);
}

static void reserve(mai_column_prefetcher *band, size_t bytes)
{
    mai_uncharge(MAI_FOR_COLUMNS, band->reserved);
    mai_charge(MAI_FOR_COLUMNS, bytes);
    band->reserved = bytes;
}

static int64_t within(mai_columns columns, int64_t offset)
{
    return offset < columns.from ? columns.from : offset > columns.to ? columns.to : offset;
}

/* Asks for `bytes` more of each row, from an offset on in the walk's direction. */
static void ask_for_unlocks(mai_column_prefetcher *band, int64_t offset, size_t bytes, size_t bands)
{
    band->fetch = band->access->stride > 0
                      ? (mai_columns){offset, within(band->all, offset + (int64_t)bytes)}
                      : (mai_columns){within(band->all, offset - (int64_t)bytes), offset};
    if (band->fetch.from == band->fetch.to)
        return;
    reserve(band, room_for(band->access, bands * bytes));
    mai_mover_make_room_unlocks(0);
    band->next_task = 0;
    mai_list_append(&queue, &band->link);
    doorbell++;
    mai_futex_wake(&doorbell);
}

static void finish_unlocks(mai_column_prefetcher *band)
{
    while (!mai_list_empty(&band->link))
        work_on_unlocks(band);
    band->ready = band->fetch;
}

static void take_next_unlocks(mai_column_prefetcher *band, mai_columns used)
{
    const mai_loop_access *access = band->access;
    bool forward = access->stride > 0;
    bool was_asked_for = band->ahead;
    size_t bytes = widest_band(access, true);
    /* Writing single pages back takes longer than waiting for a wider band. */
    size_t least = access->use > MAI_USE_READ ? MIN_WRITTEN_PIECE : 1;
    /* Under a soft limit the kernel drops nothing. Other threads' bands must not be dropped. */
    band->ahead = open_bands > 1 || (bytes >= least && !mai_budget_is_soft());
    if (was_asked_for)
        finish_unlocks(band);
    if (band->ahead) {
        ask_for_unlocks(band, forward ? band->ready.to : band->ready.from,
                        mai_max(bytes, mai_page_bytes()), 2);
    } else if (!was_asked_for) {
        if (mai_access_confirm(access, (mai_range){access->first, access->first + access->span}))
            mai_trim_windows(mai_region_span(access->region), access->use > MAI_USE_READ);
        bytes = mai_max(widest_band(access, false), mai_page_bytes() / 2);
        ask_for_unlocks(band, forward ? used.from : used.to, (size_t)(used.to - used.from) + bytes,
                        1);
        finish_unlocks(band);
    }
}

void mai_columns_advance_unlocks(mai_column_prefetcher *band, uint64_t trip, uint64_t stop)
{
    mai_assert_locked();
    const mai_loop_access *access = band->access;
    int64_t first = (int64_t)trip * access->stride;
    int64_t last = (int64_t)(stop - 1) * access->stride;
    mai_columns used = {(first < last ? first : last) + 1 - (int64_t)mai_page_bytes(),
                        (first < last ? last : first) + (int64_t)access->width};
    uint64_t start = mai_now();
    while (access->stride > 0 ? used.to > band->ready.to : used.from < band->ready.from)
        take_next_unlocks(band, used);
    mai_account_stalls(access->region, (mai_stalls){.stall_ns = mai_now() - start});
}

void mai_columns_close(mai_column_prefetcher *band)
{
    mai_assert_locked();
    if (!band->access)
        return;
    mai_list_remove(&band->link);
    /* The last bands are in the windows still, and the share gives way as streams need it to. */
    mai_budget_widen_windows(band->reserved);
    reserve(band, 0);
    open_bands--;
    band->access = NULL;
}
