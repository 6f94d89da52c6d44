#include "cache/io/mover.h"

#include "cache/balance.h"
#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/frames.h"
#include "cache/core/paging.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/core/victim.h"
#include "cache/io/exclusive.h"
#include "cache/io/fault.h"
#include "cache/io/freeze.h"
#include "cache/io/hold.h"
#include "cache/io/load.h"
#include "cache/io/move.h"
#include "cache/io/patcher.h"
#include "cache/io/remote_pages.h"
#include "cache/pool_region.h"
#include "cache/predict/admission.h"
#include "cache/predict/reclassify.h"
#include "cache/predict/refault.h"
#include "cache/predict/sampling.h"
#include "os/descriptor.h"
#include "os/log.h"
#include "os/sys.h"
#include "os/thread.h"
#include "store/doorbell.h"
#include "store/packed.h"

#include <string.h>

#define TICK (10 * MAI_MILLISECOND)
/* Under a soft limit nothing else stops the windows from growing between ticks. */
#define SOFT_TICK (2 * MAI_MILLISECOND)
#define SLOW_TICK (MAI_SECOND / 4)
/* How often those who wait for the mover look again. */
#define POLL (MAI_MILLISECOND / 8)
#define WRITE_RETRY MAI_SECOND
/* The compressed tier may need one transfer of its own. */
#define MAX_MOVES (MAI_STORE_DEPTH - MAI_PATCHER_DEPTH - 1)

/* Guarded by the cache lock. */
static struct {
    bool running;
    bool watching; /* whether what fits still does */
    bool in_store; /* waiting on the store... */
    bool asleep;   /* ...and not yet woken */
    unsigned pauses;

    mai_move moves[MAX_MOVES]; /* free where `line` is NULL */
    size_t moving, moving_by_order;
    size_t evicting_bytes;
    bool draining;         /* down to the low mark */
    size_t demanded_bytes; /* the room that allocations are waiting for */
    uint64_t no_evictions_until;
    int write_error;
    size_t loads; /* since the last tick */
    uint64_t next_tick, next_slow_tick;
    double load_ns, evict_ns;
} mover;

static mai_move *take_move(bool ordered)
{
    mai_move *move = mover.moves;
    while (move->line)
        move++;
    move->ordered = ordered;
    mover.moving++;
    mover.moving_by_order += ordered;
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
    mover.moving_by_order -= move->ordered;
}

/* Frames are not freed for a small excess, only to be faulted in again when it has passed. */
static size_t tolerated(void)
{
    return mai_budget_capacity() + mai_line_size();
}

static void pay_for_work(mai_region *region, uint64_t start)
{
    mai_account_stalls(region, (mai_stalls){.overhead_ns = mai_now() - start});
}

/* With `overdraw`, even if the budget has no room. */
static bool start_load(bool overdraw)
{
    mai_line *line = mai_first_wanted();
    if (!line)
        return false;
    size_t bytes = mai_line_bytes(line);
    size_t capacity = bytes == mai_line_size() ? mai_budget_capacity() : tolerated();
    void *frame = bytes == mai_line_size() ? mai_frame_take() : NULL;
    if (!frame) {
        mai_frames_shed(mai_less(capacity, bytes));
        if (mai_budget.charged + bytes > capacity && !overdraw)
            return false;
        mai_budget.charged += bytes;
    }
    if (!mai_dequeue_load(line, MAI_LINE_LOADING)) {
        mai_frame_give(frame, bytes);
        return true;
    }
    mai_move *move = take_move(false);
    uint64_t start = mai_now();
    if (!mai_load_start(move, line, frame))
        end_move(move);
    pay_for_work(line->owner, start);
    return true;
}

static mai_line *victim_for_room(void)
{
    size_t demand = mai_budget.charged + mover.demanded_bytes;
    size_t supply = mai_budget_capacity() + mai_frames_pooled_bytes() + mover.evicting_bytes;
    size_t staying = mai_less(mai_budget.charged, mai_frames_pooled_bytes() + mover.evicting_bytes);
    bool short_of_room = demand + mai_wanted_bytes() > supply;
    mover.draining = (mover.draining || short_of_room) && staying > mai_budget_low_mark();
    mai_line *line = short_of_room || mover.draining ? mai_victim_select(demand > supply) : NULL;
    if (line && mai_budget.by_target)
        mai_cache.traffic.evictions_for_target++;
    else if (line)
        mai_cache.traffic.evictions_for_limit++;
    return line;
}

static bool writes_fail(void)
{
    return mai_now() < mover.no_evictions_until;
}

static bool evict(mai_line *line, bool ordered)
{
    if (!line)
        return false;
    bool chosen_by_others = ordered || line->dismissed;
    if (!mai_line_enter(line, MAI_LINE_EVICTING))
        return true; /* it has just been pinned */
    mai_eviction_remove(line);
    mai_refault_note_eviction(line, chosen_by_others);
    mover.evicting_bytes += mai_line_bytes(line);
    mai_move *move = take_move(ordered);
    uint64_t start = mai_now();
    if (!mai_evict_start(move, line))
        end_move(move);
    pay_for_work(line->owner, start);
    return true;
}

static bool start_eviction(void)
{
    if (writes_fail())
        return false;
    mai_line *ordered = mai_victim_ordered();
    return evict(ordered ? ordered : victim_for_room(), ordered != NULL);
}

/* Where there are no windows, a thread can go on only with a frame. */
static bool load_regardless(void)
{
    if (!writes_fail())
        return start_load(true);
    if (!mai_store_should_wait(mover.write_error, mai_line_size()))
        mai_store_fail(mover.write_error, true);
    return false;
}

/* No frame is coming for the first wanted line, so its stream must make do with the window. */
static bool refuse_load(void)
{
    mai_line *line = mover.moving == 0 ? mai_first_wanted() : NULL;
    if (!line)
        return false;
    if (mai_cache.windowless && mai_is_demanded(line))
        return load_regardless();
    mai_dequeue_load(line, MAI_LINE_COLD);
    mai_expose((mai_span){line, line + 1});
    return true;
}

static bool may_move(void)
{
    return mover.pauses == 0 && mover.moving < MAX_MOVES;
}

static bool start_dismissal(void)
{
    return may_move() && !writes_fail() && evict(mai_victim_queued(), false);
}

static bool start_move(void)
{
    if (!may_move())
        return false;
    mai_budget_follow_packing();
    mai_frames_shed(tolerated());
    return start_load(false) || start_eviction() || refuse_load();
}

static bool start_patches(void)
{
    return mai_patcher_start(mover.pauses == 0, !writes_fail());
}

static bool in_flight(void)
{
    return mover.moving > 0 || mai_patcher_busy();
}

static bool finish_move(void)
{
    mai_transfer *transfer = in_flight() ? mai_cache.store->reap() : NULL;
    if (!transfer)
        return false;
    if (mai_patcher_finish(transfer))
        return true;
    mai_move *move = MAI_CONTAINER(transfer, mai_move, transfer);
    uint64_t start = mai_now();
    int error = mai_move_finish(move);
    pay_for_work(move->line->owner, start);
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

static void slow_tick(void)
{
    if (mai_now() < mover.next_slow_tick)
        return;
    mover.next_slow_tick = mai_now() + SLOW_TICK;
    mai_exit_if_abandoned();
    if (mai_cache.tiering && !mai_cache.shared)
        mai_slots_retry();
}

static void tend_pools(void)
{
    if (mai_cache.hooks.tend_pools)
        mai_cache.hooks.tend_pools();
}

static void tick(void)
{
    if (mai_now() < mover.next_tick)
        return;
    /* The kernel drops a page that it could not write, and would later serve the old contents. */
    int error = mai_cache.store->check();
    if (error != 0)
        mai_fatal("data was lost in writing to %s: %s", mai_cache.store->describe(),
                  strerror(-error));
    mai_descriptors_borrow(true);
    bool overgrown = mai_budget_update(mover.loads);
    slow_tick();
    mai_balance_review();
    mai_descriptors_borrow(false);
    if (overgrown) {
        mai_each_region (region)
            mai_trim_windows(mai_region_span(region), false);
    }
    mover.loads = 0;
    mover.next_tick = mai_now() + (mai_budget_is_soft() ? SOFT_TICK : TICK);
    mai_packed_allow(mai_budget_for_packing());
    mai_paging_review();
    mai_cache_review_doubts();
    mai_reclassify_rewritten();
    mai_admission_review();
    mai_sampling_review();
    tend_pools();
    mai_cache.hooks.publish();
    mai_remote_pages_trim();
}

/* For when nothing may move: until memory is short, and while a fork shares the cache. */
static void stand_by(void)
{
    mai_descriptors_borrow(true);
    slow_tick();
    bool pressed = mai_cache.shared && mai_freeze_is_short_of_memory();
    if (mover.watching && !mai_cache.tiering && mover.pauses == 0)
        mai_cache_make_room(0);
    if (mover.pauses == 0)
        mai_balance_review();
    mai_descriptors_borrow(false);
    tend_pools();
    uint64_t rest = mai_cache.shared && mover.pauses == 0 ? mai_freeze_review(pressed) : TICK;
    if (!mai_cache.tiering || mai_cache.shared)
        mai_sleep_unlocks(rest);
}

static void wait_for_work(void)
{
    if (mover.pauses > 0 && !in_flight()) {
        mai_sleep_unlocks(POLL);
        return;
    }
    uint64_t time_left = mai_less(mover.next_tick, mai_now());
    mover.in_store = mover.asleep = true;
    mai_cache_unlock();
    mai_doorbell_wait(time_left);
    mai_cache_lock();
    mover.in_store = mover.asleep = false;
}

static void run(void)
{
    mai_cache_lock();
    for (;;) {
        if (!mai_cache.tiering || mai_cache.shared) {
            stand_by();
            continue;
        }
        if (mover.pauses == 0)
            tick();
        /* A line that has been packed takes memory twice until its move is finished. */
        while (mai_packed_has_finished() && finish_move())
            continue;
        /* Starting comes first, because it is what keeps the device busy. Pools dismiss lines long
         * before they need the room. */
        if (!mai_cache.shared && !start_move() && !start_patches() && !finish_move() &&
            !start_dismissal())
            wait_for_work();
    }
}

int mai_mover_start(void)
{
    int error = mover.running ? 0 : mai_start_thread(run, "mai-mover");
    mover.running = error == 0;
    return error;
}

void mai_cache_watch_memory(void)
{
    mover.watching = true;
    mai_mover_start();
}

void mai_mover_wake(void)
{
    if (mover.asleep)
        mai_doorbell_ring();
    mover.asleep = false;
}

/* Lets the mover work for a moment. Returns false if it has then nothing more that it can do. */
static bool let_work(void)
{
    mai_mover_wake();
    mai_sleep_unlocks(POLL);
    return !mai_cache.shared && !(mover.asleep && mover.moving == 0);
}

void mai_mover_make_room(size_t bytes)
{
    mover.demanded_bytes += bytes;
    while ((mai_budget.charged > tolerated() || mai_budget_room() < bytes) && let_work())
        mai_budget_prefer_frames(bytes);
    /* Making room may have set off more than was needed. */
    mai_mover_await_orders();
    mover.demanded_bytes -= bytes;
}

int mai_mover_await_orders(void)
{
    while ((mai_victim_orders_pending() || mover.moving_by_order > 0) && let_work())
        continue;
    return mai_mover_write_error();
}

int mai_mover_write_error(void)
{
    return writes_fail() ? mover.write_error : 0;
}

size_t mai_mover_evicting_bytes(void)
{
    return mover.evicting_bytes;
}

double mai_mover_latency_ns(void)
{
    return mover.load_ns + mover.evict_ns;
}

void mai_mover_pause(void)
{
    mover.pauses++;
    while (in_flight() || mover.in_store || mai_loans_outstanding())
        let_work();
    mai_install_all_deferred();
}

bool mai_mover_paused(void)
{
    return mover.pauses > 0;
}

void mai_mover_halt(void)
{
    for (mai_mover_pause(); mai_cache.shared; mai_mover_pause()) {
        mover.pauses--;
        mai_await_thaw_all();
    }
}

int mai_mover_resume(bool child)
{
    if (!child) {
        mover.pauses--;
        return 0;
    }
    bool ran = mover.running;
    mover.pauses = 0;
    mover.demanded_bytes = 0;
    mover.running = false;
    return ran ? mai_mover_start() : 0;
}
