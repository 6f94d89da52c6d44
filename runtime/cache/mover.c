#include "cache/mover.h"

#include "cache/budget.h"
#include "cache/cache.h"
#include "cache/frames.h"
#include "cache/hold.h"
#include "cache/move.h"
#include "cache/policy.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/sys.h"

#include <string.h>
#include <unistd.h>

#define TICK (10 * MAI_MILLISECOND)
/* Under a soft limit nothing else stops the windows from growing between ticks. */
#define SOFT_TICK (2 * MAI_MILLISECOND)
#define WRITE_RETRY MAI_SECOND

/* Guarded by the cache lock. */
static struct {
    bool running;
    bool asleep;
    unsigned pauses;

    mai_move moves[MAI_STORE_DEPTH]; /* free where `line` is NULL */
    size_t moving;
    size_t evicting_bytes;
    uint64_t no_evictions_until;
    size_t loads; /* since the last tick */
    uint64_t next_tick;
    double load_ns, evict_ns;
} mover;

static mai_move *take_move(void)
{
    mai_move *move = mover.moves;
    while (move->line)
        move++;
    mover.moving++;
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
}

/* Frames are not freed for a small excess, only to be faulted in again when it has passed. */
static size_t tolerated(void)
{
    return mai_budget_capacity() + mai_line_size();
}

static bool start_load(void)
{
    mai_line *line = mai_first_wanted();
    if (!line)
        return false;
    size_t bytes = mai_line_bytes(line);
    size_t capacity = bytes == mai_line_size() ? mai_budget_capacity() : tolerated();
    void *frame = bytes == mai_line_size() ? mai_frame_take() : NULL;
    if (!frame) {
        mai_frames_shed(mai_less(capacity, bytes));
        if (mai_budget.charged + bytes > capacity)
            return false;
        mai_budget.charged += bytes;
    }
    if (!mai_unwant(line, MAI_LINE_LOADING)) {
        mai_frame_give(frame, bytes);
        return true;
    }
    mai_move *move = take_move();
    if (!mai_move_load(move, line, frame))
        end_move(move);
    return true;
}

static bool start_eviction(void)
{
    size_t demand = mai_budget.charged + mai_wanted_bytes();
    size_t supply = mai_budget_capacity() + mai_frames_pooled_bytes() + mover.evicting_bytes;
    if (demand <= supply || mai_now() < mover.no_evictions_until)
        return false;
    mai_line *line = mai_policy_victim();
    if (!line)
        return false;
    if (!mai_line_enter(line, MAI_LINE_EVICTING))
        return true; /* it has just been pinned */
    mai_policy_remove(line);
    mover.evicting_bytes += mai_line_bytes(line);
    mai_move *move = take_move();
    if (!mai_move_evict(move, line))
        end_move(move);
    return true;
}

/* No frame is coming for the first wanted line, so its stream must make do with the window. */
static bool refuse_load(void)
{
    mai_line *line = mover.moving == 0 ? mai_first_wanted() : NULL;
    return line && mai_unwant(line, MAI_LINE_COLD);
}

static bool start_move(void)
{
    if (mover.pauses > 0 || mover.moving == MAI_STORE_DEPTH)
        return false;
    mai_frames_shed(tolerated());
    return start_load() || start_eviction() || refuse_load();
}

static bool finish_move(void)
{
    mai_transfer *transfer = mai_cache.store->reap();
    if (!transfer)
        return false;
    mai_move *move = MAI_CONTAINER(transfer, mai_move, transfer);
    int error = mai_move_finish(move);
    end_move(move);
    if (error != 0) {
        if (mover.no_evictions_until == 0)
            mai_log("cannot write to %s: %s; the data stays in memory, which may exceed the limit",
                    mai_cache.store->describe(), strerror(-error));
        mover.no_evictions_until = mai_now() + WRITE_RETRY;
    }
    return true;
}

static void tick(void)
{
    if (mai_now() < mover.next_tick)
        return;
    if (mai_budget_update(mover.loads))
        mai_cache_trim();
    mover.loads = 0;
    mover.next_tick = mai_now() + (mai_memory_limit()->soft ? SOFT_TICK : TICK);
}

static void sleep_unlocked(uint64_t nanoseconds)
{
    mai_cache_unlock();
    usleep((useconds_t)(nanoseconds / 1000));
    mai_cache_lock();
}

static void *run(void *unused)
{
    mai_cache_adopt_thread();
    mai_cache_lock();
    while (!mai_cache_make_room(0))
        sleep_unlocked(TICK);
    for (;;) {
        tick();
        /* Starting comes first, because it is what keeps the device busy. */
        if (start_move() || finish_move())
            continue;
        uint64_t time_left = mai_less(mover.next_tick, mai_now());
        mover.asleep = true;
        mai_cache_unlock();
        mai_cache.store->wait(time_left);
        mai_cache_lock();
        mover.asleep = false;
    }
    return unused;
}

int mai_mover_start(void)
{
    int error = mover.running ? 0 : mai_start_thread(run, "mai-mover");
    mover.running = error == 0;
    return error;
}

void mai_mover_wake(void)
{
    if (mover.asleep)
        mai_cache.store->wake();
    mover.asleep = false;
}

void mai_mover_catch_up(void)
{
    while (mai_budget.charged > tolerated()) {
        mai_mover_wake();
        sleep_unlocked(MAI_MILLISECOND / 4);
        if (mover.asleep && mover.moving == 0)
            return;
    }
}

double mai_mover_latency_ns(void)
{
    return mover.load_ns + mover.evict_ns;
}

void mai_mover_pause(void)
{
    mover.pauses++;
    while (mover.moving > 0)
        sleep_unlocked(MAI_MILLISECOND);
}

int mai_mover_resume(bool child)
{
    if (!child) {
        mover.pauses--;
        mai_mover_wake();
        return 0;
    }
    bool ran = mover.running;
    mover.pauses = 0;
    mover.running = mover.asleep = false;
    return ran ? mai_mover_start() : 0;
}
