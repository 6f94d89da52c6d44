/*
 * A frozen cache is thawed in one of three ways:
 *
 * - The other processes have called exec or ended. This one keeps the store, and thaws every line.
 * - It must write, or is short of memory, and the others have had their time to go. It then leaves:
 *   it copies the cold lines to a store of its own, and writes its resident lines there.
 * - A single resident line is thawed early by letting the kernel copy its frame, if memory allows.
 *
 * A cold line that a system call has pinned cannot be frozen. If there is one, the child leaves at
 * once, and the parent waits for that.
 */
#include "cache/io/freeze.h"

#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/frames.h"
#include "cache/core/load_queue.h"
#include "cache/core/paging.h"
#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/io/evict.h"
#include "cache/io/load.h"
#include "cache/io/tracking.h"
#include "os/fork_peers.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/remote_copy.h"
#include "os/sys.h"
#include "os/thread.h"
#include "pager/barrier.h"
#include "pager/mapped.h"
#include "store/far/far.h"

#include <string.h>
#include <unistd.h>

/* A child gets this long to call exec, and about as long again as leaving would take. */
#define GRACE (250 * MAI_MILLISECOND)
#define GRACE_PER_GIB (500 * MAI_MILLISECOND)
/* How long a fork waits for system calls to unpin cold lines. */
#define PIN_PATIENCE (50 * MAI_MILLISECOND)
#define STUCK_TIME (100 * MAI_MILLISECOND)
#define POLL (MAI_MILLISECOND / 4)
#define IDLE_POLL (10 * MAI_MILLISECOND)

static struct {
    uint64_t grace_ends;
    bool forked_last; /* this process is the parent in its latest fork */
    bool thaw_wanted;
    bool pinned;              /* a cold line could not be frozen, so the child must leave at once */
    _Atomic pid_t forker;     /* the thread that is between our handlers of fork, or 0 */
    atomic_bool thawed_early; /* a line was thawed meanwhile */
    int error;                /* why the child cannot be kept track of */
} freezing;

/* Held by a thread that acts in place of a stuck forker. */
static pthread_mutex_t thawing_for_forker = PTHREAD_MUTEX_INITIALIZER;

static void check_copy(int error)
{
    if (error != 0)
        mai_fatal("cannot give a forked process its own copy of the data in %s: %s",
                  mai_cache.store->describe(), strerror(-error));
}

static void each_line(void (*visit)(mai_line *line))
{
    mai_each_region_with_pools (region) {
        for (size_t i = 0; i < region->count; i++)
            visit(&region->line[i]);
    }
}

static void each_run(bool (*chosen)(const mai_line *), void (*visit)(mai_line *, size_t))
{
    mai_each_region_with_pools (region)
        mai_each_run(mai_region_span(region), chosen, visit);
}

static void freeze(mai_line *line)
{
    if (mai_line_state_of(line) == MAI_LINE_WANTED)
        mai_dequeue_load(line, MAI_LINE_COLD);
    if (mai_line_cold(line))
        freezing.pinned |= !mai_line_freeze(line);
    else if (mai_line_resident(line))
        mai_line_freeze(line);
}

/* A PROT_NONE line stays out of reach, even for reading. */
static bool is_protected(const mai_line *line)
{
    return mai_line_frozen(line) && !line->prot_none;
}

static void protect(mai_line *first, size_t bytes)
{
    check_copy(mai_write_protect(mai_line_address(first), bytes));
}

void mai_freeze_all(void)
{
    mai_assert_locked();
    freezing.error = mai_fork_peers_prepare();
    mai_remote_copies_block(NULL, 0);
    mai_frames_shed(0);
    mai_cache.frozen = true;
    /* To a child, the lines of the uffd pager would read as zeros. */
    mai_paging_leave_uffd();
    for (uint64_t deadline = mai_now() + PIN_PATIENCE;; mai_sleep(POLL)) {
        freezing.pinned = false;
        each_line(freeze);
        if (!freezing.pinned || mai_now() > deadline)
            break;
    }
    each_run(is_protected, protect);
    freezing.thawed_early = false;
    freezing.forker = gettid();
}

static void unprotect(mai_line *first, size_t bytes)
{
    check_copy(mai_unprotect(mai_line_address(first), bytes));
}

static void thaw(mai_line *line)
{
    mai_line_thaw(line);
    if (mai_line_cold(line) && line->hold.count > 0)
        mai_queue_load(line);
}

static void reopen_store(void)
{
    check_copy(mai_cache.store->unshare());
    mai_slots_assign_all();
}

static void thaw_all(void)
{
    mai_fork_peers_leave();
    each_run(is_protected, unprotect);
    each_line(thaw);
    mai_remote_copies_unblock(NULL, 0);
    mai_cache.frozen = freezing.thaw_wanted = false;
    mai_each_region (region) {
        if (mai_paging_by_uffd())
            mai_repage(mai_region_span(region));
    }
    mai_budget_restart();
    mai_budget_measure();
}

static void copy_cold(mai_line *first, size_t bytes)
{
    check_copy(mai_cache.store->copy_slots(first->slot, bytes, first->region->preallocated, true));
}

static void reattach(mai_line *first, size_t bytes)
{
    check_copy(mai_mapped_pager.attach(mai_line_address(first), bytes, first->slot,
                                       mai_line_advice(first)));
}

static void reserve_resident(mai_line *first, size_t bytes)
{
    if (first->slot != MAI_NO_SLOT)
        check_copy(
            mai_cache.store->copy_slots(first->slot, bytes, first->region->preallocated, false));
}

/* Evicts a line. That leaves its frame to the other processes, which can then write it uncopied. */
static void write_out(mai_line *line)
{
    mai_untrack(line);
    line->frame.copy = MAI_COPY_ZERO;
    if (!mai_line_resident(line) || !mai_line_frozen(line) || line->slot == MAI_NO_SLOT)
        return;
    mai_transfer write = {.write = true,
                          .memory = mai_line_address(line),
                          .bytes = mai_line_bytes(line),
                          .slot = line->slot};
    if (!mai_all_zero(write.memory, write.bytes)) {
        check_copy(mai_store_transfer(mai_cache.store, &write));
        mai_traffic.written += write.bytes;
    }
    mai_eviction_remove(line);
    mai_line_enter(line, MAI_LINE_EVICTING);
    check_copy(mai_attach(mai_line_span(line)));
    mai_evict_settle(line, NULL);
}

static void leave(void)
{
    mai_narrate("a forked process needs its own copy of %s",
                mai_size(mai_charged(MAI_FOR_REGIONS)).text);
    check_copy(mai_cache.store->make_private());
    each_run(mai_line_cold, copy_cold);
    each_run(mai_line_is_window, reattach);
    each_run(mai_line_resident, reserve_resident);
    reopen_store();
    each_line(write_out);
    thaw_all();
}

static void go_on_alone(void)
{
    if (mai_far_is_inherited()) {
        leave();
        return;
    }
    reopen_store();
    thaw_all();
}

void mai_freeze_after_fork(bool child)
{
    mai_assert_locked();
    if (child)
        thawing_for_forker = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&thawing_for_forker);
    freezing.forker = 0;
    pthread_mutex_unlock(&thawing_for_forker);
    if (freezing.thawed_early && !child) {
        each_line(freeze);
        each_run(is_protected, protect);
    }
    freezing.pinned |= freezing.thawed_early;
    mai_fork_peers_after_fork(child);
    mai_cache.store->share(child);
    freezing.forked_last = !child;
    freezing.thaw_wanted &= !child;
    freezing.grace_ends =
        mai_now() + GRACE + mai_charged(MAI_FOR_REGIONS) / MAI_GIB * GRACE_PER_GIB;
    if (child) {
        check_copy(freezing.error);
        mai_remote_copies_block(NULL, 0);
    }
    if (!freezing.pinned)
        return;
    if (child) {
        leave();
        return;
    }
    while (!mai_fork_peers_gone())
        mai_sleep(POLL);
    go_on_alone();
}

bool mai_freeze_is_short_of_memory(void)
{
    mai_assert_locked();
    return !mai_budget_can_touch(0) || mai_memory_usage().anonymous > mai_memory_limit()->bytes;
}

static bool must_leave(bool grace_over, bool short_of_memory)
{
    /* Far memory stays with the process that is connected, which waits for the others to go. */
    if (mai_cache.windowless)
        return mai_far_is_inherited() &&
               (grace_over || (freezing.thaw_wanted && !freezing.forked_last));
    /* A child that wants to write is not about to call exec, nor is its parent about to go. */
    return grace_over ? freezing.thaw_wanted || short_of_memory || mai_remote_copies_waiting()
                      : freezing.thaw_wanted && !freezing.forked_last;
}

uint64_t mai_freeze_review(bool short_of_memory)
{
    mai_assert_locked();
    bool grace_over = mai_now() >= freezing.grace_ends;
    bool leaving = must_leave(grace_over, short_of_memory) && mai_fork_peers_take_turn();
    if (mai_fork_peers_gone())
        go_on_alone();
    else if (leaving)
        leave();
    return grace_over && !freezing.thaw_wanted ? IDLE_POLL : 4 * POLL;
}

void mai_await_thaw_all_unlocks(void)
{
    mai_assert_locked();
    while (mai_cache.frozen) {
        freezing.thaw_wanted = true;
        mai_sleep_unlocks(POLL);
    }
}

/* Has the kernel copy the frame now, so that the next thread to ask sees what memory is left. */
static void copy_frame(mai_line *line)
{
    char *start = mai_line_address(line);
    unprotect(line, mai_line_bytes(line));
    for (size_t offset = 0; offset < mai_line_bytes(line); offset += mai_page_bytes())
        atomic_fetch_add((volatile atomic_uchar *)(start + offset), 0);
    line->frame.fragmented = true;
    mai_line_thaw(line);
}

/* Thaws one line by copying its frame. Returns false if the line must wait for the whole cache. */
static bool thaw_alone(mai_line *line)
{
    /* The other processes may be copying frames at the same moment. */
    const size_t other_copiers = 4;
    if (!mai_line_frozen(line))
        return true;
    if (!mai_line_resident(line) || !mai_budget_can_touch(other_copiers * mai_line_size()))
        return false;
    copy_frame(line);
    return true;
}

void mai_await_thaw_unlocks(mai_line *line)
{
    mai_assert_locked();
    if (!thaw_alone(line))
        mai_await_thaw_all_unlocks();
}

/*
 * After our handler, fork takes the locks of malloc and stdio. If it is stuck on one that this
 * thread holds, the only way out is to thaw the line that this thread needs.
 */
static void thaw_if_fork_is_stuck(mai_line *line)
{
    pid_t forker = freezing.forker;
    if (forker == 0 || !mai_thread_awaits_lock(forker))
        return;
    uint64_t signals = mai_block_signals();
    pthread_mutex_lock(&thawing_for_forker);
    if (freezing.forker == forker && mai_line_frozen(line)) {
        freezing.thawed_early = true;
        if (line->prot_none && mai_far_is_inherited())
            mai_fatal("fork waits for a lock of libc, whose holder needs far memory that this "
                      "process has yet to copy from its parent");
        mai_cache_borrow_lock();
        if (line->prot_none)
            mai_load_synchronously(line);
        unprotect(line, mai_line_bytes(line));
        mai_line_thaw(line);
        mai_cache_return_lock();
    }
    pthread_mutex_unlock(&thawing_for_forker);
    mai_restore_signals(signals);
}

void mai_await_thaw_in_handler(mai_line *line)
{
    for (uint64_t locked_out = 0; mai_line_frozen(line);) {
        bool locked = mai_cache_try_lock();
        if (locked) {
            freezing.thaw_wanted |= !thaw_alone(line);
            mai_cache_unlock();
        }
        locked_out = locked ? 0 : locked_out + POLL;
        if (locked_out > STUCK_TIME) {
            thaw_if_fork_is_stuck(line);
            locked_out = 0;
        }
        if (mai_line_frozen(line))
            mai_sleep(POLL);
    }
}
