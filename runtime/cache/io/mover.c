/*
 * The mover runs one loop. In each round it does the first of these that it can:
 *
 * 1. Start to load the first wanted line, if there is a frame for it.
 * 2. Start to evict a line: one that the program has asked to have evicted, or else a victim, if
 *    the frames with the wanted lines are more than the capacity.
 * 3. Refuse the first wanted line, if no move is in flight that could free a frame for it.
 * 4. Start the transfers of patches.
 * 5. Finish a transfer that has ended.
 * 6. Start to evict a line that a pool has queued.
 * 7. Have the planner queue a load, if few moves are in flight.
 * 8. Sleep until it is woken, a transfer ends, or the next tick is due.
 *
 * Transfers are asynchronous, so up to MAX_MOVES lines are on their way at once.
 */
#include "cache/io/mover.h"

#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/frames.h"
#include "cache/core/load_queue.h"
#include "cache/core/observers.h"
#include "cache/core/paging.h"
#include "cache/core/pending_faults.h"
#include "cache/core/section.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/core/victim.h"
#include "cache/core/wakeup.h"
#include "cache/io/evict.h"
#include "cache/io/exclusive.h"
#include "cache/io/freeze.h"
#include "cache/io/install.h"
#include "cache/io/load.h"
#include "cache/io/move.h"
#include "cache/io/patcher.h"
#include "os/descriptor.h"
#include "os/log.h"
#include "os/sys.h"
#include "os/thread.h"
#include "store/compressed.h"
#include "store/doorbell.h"

#include <string.h>

/* How often those who wait for the mover look again. */
#define POLL (MAI_MILLISECOND / 8)
#define WRITE_RETRY MAI_SECOND
/* The compressed tier may need one transfer of its own. */
#define MAX_MOVES (MAI_STORE_DEPTH - MAI_PATCHER_DEPTH - 1)

/* Loads that nobody waits for yet start only below this, so that they hold up no others. */
#define FEW_MOVES 4

/* Guarded by the cache lock. */
static struct {
    const mai_mover_duties *duties; /* NULL unless the thread is running */

    mai_move moves[MAX_MOVES]; /* free where `line` is NULL */
    size_t moving, moving_by_request;
    size_t evicting_bytes;
    bool draining;        /* evicting down to the low mark */
    size_t awaited_bytes; /* the room that allocations are waiting for */
    uint64_t no_evictions_until;
    int write_error;
    size_t loads; /* since the last tick */
    uint64_t next_tick;
    double load_ns, evict_ns; /* how long each takes, smoothed */
} mover;

static mai_move *take_move(bool requested)
{
    mai_move *move = mover.moves;
    while (move->line)
        move++;
    move->requested = requested;
    mover.moving++;
    mover.moving_by_request += requested;
    return move;
}

static void end_move(mai_move *move)
{
    double took = (double)(mai_now() - move->started);
    if (move->transfer.write) {
        mover.evict_ns = mai_smooth(mover.evict_ns, took);
        mover.evicting_bytes -= move->transfer.bytes;
    } else {
        mover.load_ns = mai_smooth(mover.load_ns, took);
        mover.loads++;
    }
    move->line = NULL;
    mover.moving--;
    mover.moving_by_request -= move->requested;
}

/* Frames are not freed for a small excess, only to be faulted in again when it has passed. */
static size_t tolerated_frames(void)
{
    return mai_budget_capacity() + mai_line_size();
}

static void account_overhead(mai_region *region, uint64_t start)
{
    mai_account_stalls(region, (mai_stalls){.overhead_ns = mai_now() - start});
}

/* Starts on the first wanted line. With `overdraw`, it does so even if the budget has no room. */
static bool start_load_unlocks(bool overdraw)
{
    mai_line *line = mai_first_wanted();
    if (!line)
        return false;
    size_t bytes = mai_line_bytes(line);
    size_t capacity = bytes == mai_line_size() ? mai_budget_capacity() : tolerated_frames();
    void *frame = bytes == mai_line_size() ? mai_frame_take() : NULL;
    if (!frame) {
        mai_frames_shed(mai_less(capacity, bytes));
        if (mai_charged(MAI_FOR_FRAMES) + bytes > capacity && !overdraw)
            return false;
        mai_charge(MAI_FOR_FRAMES, bytes);
    }
    if (!mai_dequeue_load(line, MAI_LINE_LOADING)) {
        mai_frame_give(frame, bytes);
        return true;
    }
    mai_move *move = take_move(false);
    uint64_t start = mai_now();
    if (!mai_load_start_unlocks(move, line, frame))
        end_move(move);
    account_overhead(line->region, start);
    return true;
}

static mai_line *victim_for_room(void)
{
    size_t demand = mai_charged(MAI_FOR_FRAMES) + mover.awaited_bytes;
    size_t supply = mai_budget_capacity() + mai_frames_spare_bytes() + mover.evicting_bytes;
    size_t staying =
        mai_less(mai_charged(MAI_FOR_FRAMES), mai_frames_spare_bytes() + mover.evicting_bytes);
    bool short_of_room = demand + mai_wanted_bytes() > supply;
    mover.draining = (mover.draining || short_of_room) && staying > mai_budget_low_mark();
    mai_line *line = short_of_room || mover.draining ? mai_victim_select(demand > supply) : NULL;
    if (line && mai_budget->by_target)
        mai_traffic.evictions_for_target++;
    else if (line)
        mai_traffic.evictions_for_limit++;
    return line;
}

static bool writes_fail(void)
{
    return mai_now() < mover.no_evictions_until;
}

static bool evict_unlocks(mai_line *line, bool requested)
{
    if (!line)
        return false;
    bool chosen_by_others = requested || line->pool_queued;
    if (!mai_line_enter(line, MAI_LINE_EVICTING))
        return true; /* it has just been pinned */
    mai_eviction_remove(line);
    mai_observers.evicting(line, chosen_by_others);
    mover.evicting_bytes += mai_line_bytes(line);
    mai_move *move = take_move(requested);
    uint64_t start = mai_now();
    if (!mai_evict_start_unlocks(move, line))
        end_move(move);
    account_overhead(line->region, start);
    return true;
}

static bool start_eviction_unlocks(void)
{
    if (writes_fail())
        return false;
    mai_line *requested = mai_victim_requested();
    return evict_unlocks(requested ? requested : victim_for_room(), requested != NULL);
}

/* Where there are no windows, a thread can go on only with a frame. */
static bool load_regardless_unlocks(void)
{
    if (!writes_fail())
        return start_load_unlocks(true);
    if (!mai_store_should_wait(mover.write_error, mai_line_size()))
        mai_store_fail(mover.write_error, true);
    return false;
}

/* No frame is coming for the first wanted line, so its holder must make do with a window. */
static bool refuse_load_unlocks(void)
{
    mai_line *line = mover.moving == 0 ? mai_first_wanted() : NULL;
    if (!line)
        return false;
    if (mai_cache.windowless && mai_has_pending_fault(line))
        return load_regardless_unlocks();
    mai_dequeue_load(line, MAI_LINE_COLD);
    mai_expose(mai_line_span(line));
    return true;
}

static bool may_move(void)
{
    return mai_mover_pauses == 0 && mover.moving < MAX_MOVES;
}

static bool start_pool_eviction_unlocks(void)
{
    return may_move() && !writes_fail() && evict_unlocks(mai_victim_queued(), false);
}

static bool start_move_unlocks(void)
{
    if (!may_move())
        return false;
    mai_budget_follow_compression();
    mai_frames_shed(tolerated_frames());
    return start_load_unlocks(false) || start_eviction_unlocks() || refuse_load_unlocks();
}

static bool plan(void)
{
    return may_move() && mover.moving < FEW_MOVES && !writes_fail() && mai_wanted_bytes() == 0 &&
           mover.awaited_bytes == 0 && mover.duties->plan();
}

static bool start_patches_unlocks(void)
{
    return mai_patcher_start_unlocks(mai_mover_pauses == 0, !writes_fail());
}

static bool in_flight(void)
{
    return mover.moving > 0 || mai_patcher_busy();
}

static bool finish_move_unlocks(void)
{
    mai_transfer *transfer = in_flight() ? mai_cache.store->reap() : NULL;
    if (!transfer)
        return false;
    if (mai_patcher_finish_unlocks(transfer))
        return true;
    mai_move *move = MAI_CONTAINER(transfer, mai_move, transfer);
    uint64_t start = mai_now();
    if (transfer->write)
        mai_evict_finish_unlocks(move);
    else
        mai_load_finish_unlocks(move);
    int error = -transfer->error;
    account_overhead(move->line->region, start);
    end_move(move);
    if (error != 0) {
        if (!mai_store_should_wait(error, mai_line_size()) && mover.write_error == 0)
            mai_log("cannot write to %s: %s; the data stays in memory, which may exceed the limit",
                    mai_cache.store->describe(), strerror(-error));
        mover.write_error = error;
        mover.no_evictions_until = mai_now() + WRITE_RETRY;
    }
    return true;
}

static void wait_for_work_unlocks(void)
{
    if (mai_mover_pauses > 0 && !in_flight()) {
        mai_sleep_unlocks(POLL);
        return;
    }
    mai_mover_sleep_unlocks(mai_less(mover.next_tick, mai_now()));
}

static void run(void)
{
    mai_cache_lock();
    for (;;) {
        if (!mai_cache.tiering || mai_cache.frozen) {
            mover.duties->stand_by_unlocks();
            continue;
        }
        if (mai_mover_pauses == 0 && mai_now() >= mover.next_tick) {
            mover.next_tick = mover.duties->tick_unlocks(mover.loads);
            mover.loads = 0;
        }
        /* A line that has been compressed takes memory twice until its move is finished. */
        while (mai_compressed_has_finished() && finish_move_unlocks())
            continue;
        /* Starting comes first, because it is what keeps the device busy. Pools queue their
         * victims long before they need the room. */
        if (!mai_cache.frozen && !start_move_unlocks() && !start_patches_unlocks() &&
            !finish_move_unlocks() && !start_pool_eviction_unlocks() && !plan())
            wait_for_work_unlocks();
    }
}

int mai_mover_start(const mai_mover_duties *duties)
{
    mai_assert_locked();
    int error = mover.duties ? 0 : mai_start_thread(run, "mai-mover");
    mover.duties = error == 0 ? duties : NULL;
    return error;
}

/* Lets the mover work for a moment. Returns false if there is then nothing more that it can do. */
static bool let_work_unlocks(void)
{
    mai_mover_wake();
    mai_sleep_unlocks(POLL);
    return !mai_cache.frozen && !(mai_mover_is_asleep() && mover.moving == 0);
}

void mai_mover_make_room_unlocks(size_t bytes)
{
    mai_assert_locked();
    mover.awaited_bytes += bytes;
    while ((mai_charged(MAI_FOR_FRAMES) > tolerated_frames() || mai_frames_room() < bytes) &&
           let_work_unlocks())
        mai_budget_prefer_frames(bytes);
    /* Making room may have set off more than was needed. */
    mai_mover_await_requests_unlocks();
    mover.awaited_bytes -= bytes;
}

int mai_mover_await_requests_unlocks(void)
{
    mai_assert_locked();
    while ((mai_victim_requests_pending() || mover.moving_by_request > 0) && let_work_unlocks())
        continue;
    return mai_mover_write_error();
}

int mai_mover_write_error(void)
{
    mai_assert_locked();
    return writes_fail() ? mover.write_error : 0;
}

size_t mai_mover_evicting_bytes(void)
{
    mai_assert_locked();
    return mover.evicting_bytes;
}

double mai_mover_latency_ns(void)
{
    mai_assert_locked();
    return mover.load_ns + mover.evict_ns;
}

void mai_mover_pause_unlocks(void)
{
    mai_assert_locked();
    mai_mover_pauses++;
    while (in_flight() || mai_mover_is_waiting() || mai_exclusive_any())
        let_work_unlocks();
    mai_install_all_deferred();
}

void mai_mover_halt_unlocks(void)
{
    mai_assert_locked();
    for (mai_mover_pause_unlocks(); mai_cache.frozen; mai_mover_pause_unlocks()) {
        mai_mover_pauses--;
        mai_await_thaw_all_unlocks();
    }
}

int mai_mover_resume(bool child)
{
    mai_assert_locked();
    if (!child) {
        mai_mover_pauses--;
        return 0;
    }
    const mai_mover_duties *duties = mover.duties;
    mai_mover_pauses = 0;
    mover.awaited_bytes = 0;
    mover.duties = NULL;
    return duties ? mai_mover_start(duties) : 0;
}
