/*
 * A panel is read by a list of tasks: first a request for the pages of each row, which does not
 * wait, and then a mapping of each row's pages, which spares the loop the faults. The prefetchers
 * that have tasks left are in one queue, which a worker thread serves. A loop that needs a panel
 * before it is complete carries out the remaining tasks itself.
 *
 * Whenever the loop reaches the end of a panel, the width of the next one is chosen from the room
 * in the budget, and so is whether to read ahead of the loop or to make it wait.
 */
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
#define MIN_WRITTEN_WIDTH (16 * MAI_KIB)

static mai_link queue = MAI_LIST_INIT(queue);
static size_t open_prefetchers;
static _Atomic uint32_t wakeups;
static pid_t worker_process;

typedef struct task {
    bool map; /* map the pages, which an earlier task has requested */
    mai_range pages;
} task;

/*
 * Returns the pages of one row of a panel, or an empty range if their lines are resident. A panel
 * has the pages that start within it, so neighbouring panels have none in common.
 */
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

static size_t take_tasks(mai_column_prefetcher *prefetcher, task *tasks)
{
    const mai_loop_access *access = prefetcher->access;
    mai_range extent = {access->first, access->first + access->span};
    size_t count = 0;
    /* A page that is mapped for writing too far ahead of the loop would be written back early. */
    size_t end =
        access->use >= MAI_USE_WRITE && prefetcher->ahead ? access->rows : 2 * access->rows;
    if (!mai_access_confirm(access, extent))
        prefetcher->next_task = end;
    for (; count < TASKS_AT_ONCE && prefetcher->next_task < end; prefetcher->next_task++) {
        uintptr_t row = access->first + prefetcher->next_task % access->rows * access->pitch;
        tasks[count++] = (task){prefetcher->next_task >= access->rows,
                                pages_of(access->region, row, prefetcher->fetch)};
    }
    if (prefetcher->next_task == end)
        mai_list_remove(&prefetcher->link);
    return count;
}

static void fetch_remote_pages_unlocks(const task *tasks, size_t count)
{
    mai_range ranges[TASKS_AT_ONCE];
    for (size_t i = 0; i < count; i++)
        ranges[i] = tasks[i].map ? (mai_range){0} : tasks[i].pages;
    mai_remote_pages_fetch_unlocks(ranges, count);
}

/*
 * Carries out a prefetcher's next tasks. The lines may move while the lock is released, so the
 * tasks do only what is harmless to any memory.
 */
static void work_on_unlocks(mai_column_prefetcher *prefetcher)
{
    task tasks[TASKS_AT_ONCE];
    size_t count = take_tasks(prefetcher, tasks);
    if (mai_cache.windowless) {
        fetch_remote_pages_unlocks(tasks, count);
        return;
    }
    bool write = prefetcher->access->use >= MAI_USE_WRITE;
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

static void run_worker(void)
{
    mai_cache_lock();
    for (;;) {
        uint32_t seen = wakeups;
        if (!mai_list_empty(&queue)) {
            work_on_unlocks(MAI_CONTAINER(queue.next, mai_column_prefetcher, link));
            continue;
        }
        mai_cache_unlock();
        mai_futex_wait(&wakeups, seen);
        mai_cache_lock();
    }
}

/* Starts this process's worker thread. If that fails, each loop's own thread does the work. */
static void start_worker_unlocks(void)
{
    if (worker_process == getpid())
        return;
    worker_process = getpid();
    mai_cache_unlock(); /* making a thread calls malloc */
    mai_start_thread(run_worker, "mai-columns");
    mai_cache_lock();
}

/*
 * Returns the memory that is needed for `panel_bytes` of each row. Each row also needs the width of
 * one iteration, and a page for the part that straddles a page boundary.
 */
static size_t room_for(const mai_loop_access *access, size_t panel_bytes)
{
    return access->rows * (panel_bytes + access->width + mai_page_bytes());
}

/*
 * Returns the width in bytes of the widest panel that fits.
 *
 * Dropping an old panel page by page costs more than reading it. So with two panels in memory, the
 * dropping is left to the kernel, which needs some slack to choose the right one. A single panel is
 * dropped all at once, and can be wider.
 */
static size_t widest_panel(const mai_loop_access *access, bool ahead)
{
    size_t most = mai_budget_share(ahead ? MAI_SHARE_COLUMNS_AHEAD : MAI_SHARE_COLUMNS_IN_TURN);
    size_t room = mai_less(most, mai_charged(MAI_FOR_STREAMS) + mai_charged(MAI_FOR_ADMITTED) +
                                     mai_charged(MAI_FOR_LONG_PINS)) /
                  open_prefetchers;
    size_t bytes = mai_less(room, room_for(access, 0)) / access->rows / (ahead ? 2 : 1);
    bytes = mai_min(bytes, mai_max(access->pitch / 8, mai_page_bytes()));
    return bytes - bytes % mai_page_bytes();
}

bool mai_columns_open_unlocks(mai_column_prefetcher *prefetcher, const mai_loop_access *access,
                              uint64_t trips)
{
    mai_assert_locked();
    uint64_t stride = mai_abs(access->stride);
    if (!mai_works(MAI_WITH_COLUMNS) || access->rows <= 1 || stride == 0 ||
        stride > access->pitch / 2 || trips > PTRDIFF_MAX / stride ||
        access->rows > mai_budget_total() / mai_page_bytes())
        return false;
    /* One page for each row is enough for the loop to run, although without reading ahead. */
    if (room_for(access, 0) > mai_budget_total())
        return false;
    int64_t travel = (int64_t)(stride * (trips - 1));
    int64_t before = 1 - (int64_t)mai_page_bytes();
    *prefetcher = (mai_column_prefetcher){
        .access = access,
        .all = {before - (access->stride < 0 ? travel : 0),
                (int64_t)access->width + (access->stride > 0 ? travel : 0)},
        .link = MAI_LIST_INIT(prefetcher->link),
    };
    int64_t start = access->stride > 0 ? prefetcher->all.from : prefetcher->all.to;
    prefetcher->fetch = prefetcher->ready = (mai_columns){start, start};
    open_prefetchers++;
    mai_begin_random_loop(access->region);
    start_worker_unlocks();
    return true;
}

uint64_t mai_columns_strip(const mai_column_prefetcher *prefetcher)
{
    mai_assert_locked();
    return mai_max(mai_page_bytes() / 4 / mai_abs(prefetcher->access->stride), 1);
}

static void reserve(mai_column_prefetcher *prefetcher, size_t bytes)
{
    mai_uncharge(MAI_FOR_COLUMNS, prefetcher->reserved);
    mai_charge(MAI_FOR_COLUMNS, bytes);
    prefetcher->reserved = bytes;
}

static int64_t within(mai_columns columns, int64_t offset)
{
    return offset < columns.from ? columns.from : offset > columns.to ? columns.to : offset;
}

/*
 * Queues a panel of `bytes` bytes of each row, from `offset` on in the loop's direction, and makes
 * room for so many `panels` of that width.
 */
static void ask_for_unlocks(mai_column_prefetcher *prefetcher, int64_t offset, size_t bytes,
                            size_t panels)
{
    prefetcher->fetch =
        prefetcher->access->stride > 0
            ? (mai_columns){offset, within(prefetcher->all, offset + (int64_t)bytes)}
            : (mai_columns){within(prefetcher->all, offset - (int64_t)bytes), offset};
    if (prefetcher->fetch.from == prefetcher->fetch.to)
        return;
    reserve(prefetcher, room_for(prefetcher->access, panels * bytes));
    mai_mover_make_room_unlocks(0);
    prefetcher->next_task = 0;
    mai_list_append(&queue, &prefetcher->link);
    wakeups++;
    mai_futex_wake(&wakeups);
}

static void finish_unlocks(mai_column_prefetcher *prefetcher)
{
    while (!mai_list_empty(&prefetcher->link))
        work_on_unlocks(prefetcher);
    prefetcher->ready = prefetcher->fetch;
}

/* Moves on by one panel, because the loop needs columns in `used` that are not ready. */
static void take_next_unlocks(mai_column_prefetcher *prefetcher, mai_columns used)
{
    const mai_loop_access *access = prefetcher->access;
    bool forward = access->stride > 0;
    bool was_asked_for = prefetcher->ahead;
    size_t bytes = widest_panel(access, true);
    /* Writing single pages back takes longer than waiting for a wider panel. */
    size_t least = access->use > MAI_USE_READ ? MIN_WRITTEN_WIDTH : 1;
    /*
     * Under a soft limit the kernel drops no old panels, so we must trim the windows between
     * panels. That is ruled out while other prefetchers are open, because it would drop their
     * panels too.
     */
    prefetcher->ahead = open_prefetchers > 1 || (bytes >= least && !mai_budget_is_soft());
    if (was_asked_for)
        finish_unlocks(prefetcher);
    if (prefetcher->ahead) {
        ask_for_unlocks(prefetcher, forward ? prefetcher->ready.to : prefetcher->ready.from,
                        mai_max(bytes, mai_page_bytes()), 2);
    } else if (!was_asked_for) {
        if (mai_access_confirm(access, (mai_range){access->first, access->first + access->span}))
            mai_trim_windows(mai_region_span(access->region), access->use > MAI_USE_READ);
        bytes = mai_max(widest_panel(access, false), mai_page_bytes() / 2);
        ask_for_unlocks(prefetcher, forward ? used.from : used.to,
                        (size_t)(used.to - used.from) + bytes, 1);
        finish_unlocks(prefetcher);
    }
}

void mai_columns_advance_unlocks(mai_column_prefetcher *prefetcher, uint64_t trip, uint64_t stop)
{
    mai_assert_locked();
    const mai_loop_access *access = prefetcher->access;
    int64_t first = (int64_t)trip * access->stride;
    int64_t last = (int64_t)(stop - 1) * access->stride;
    mai_columns used = {(first < last ? first : last) + 1 - (int64_t)mai_page_bytes(),
                        (first < last ? last : first) + (int64_t)access->width};
    uint64_t start = mai_now();
    while (access->stride > 0 ? used.to > prefetcher->ready.to : used.from < prefetcher->ready.from)
        take_next_unlocks(prefetcher, used);
    mai_account_stalls(access->region, (mai_stalls){.stall_ns = mai_now() - start});
}

void mai_columns_close(mai_column_prefetcher *prefetcher)
{
    mai_assert_locked();
    if (!prefetcher->access)
        return;
    mai_list_remove(&prefetcher->link);
    /* The last panels are still in the windows. The window share shrinks when streams need room. */
    mai_budget_widen_windows(prefetcher->reserved);
    reserve(prefetcher, 0);
    open_prefetchers--;
    prefetcher->access = NULL;
}
