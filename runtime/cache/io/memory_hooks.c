#include "cache/io/memory_hooks.h"

#include "cache/core/state.h"
#include "os/log.h"
#include "os/sys.h"
#include "os/thread.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define MAX_PENDING 64
#define PATIENCE (100 * MAI_MILLISECOND)
#define POLL (MAI_MILLISECOND / 10)

typedef struct backlog {
    mai_range ranges[MAX_PENDING];
    size_t count;
} backlog;

static atomic_bool hooks_expected;
static _Atomic uintptr_t overlooked_low, overlooked_high;

/* Counts of moves. The first changes under the cache lock. */
static _Atomic uint32_t noted, reported;
static atomic_bool in_hooks; /* set under the cache lock */

/* Guarded by the cache lock. */
static pid_t reporting_process; /* that has the thread, or 0 */
static backlog pending;

/*
 * Every hook passes the range on before it makes the call, which the kernel then refuses because
 * the address is not a page's. Open MPI would also abort if it were the start of a registration in
 * use, which may have been made since the move.
 */
void mai_report_unmapping(mai_range range)
{
    int saved = errno;
    munmap((void *)(range.low - 1), range.high - range.low + 1);
    errno = saved;
}

void mai_report_region(const mai_region *region)
{
    uintptr_t caller = (uintptr_t)region->origin.caller;
    if (caller < overlooked_low || caller >= overlooked_high)
        mai_report_unmapping(mai_span_range(mai_region_span(region)));
}

void mai_hooks_exempt(mai_range code)
{
    overlooked_low = code.low;
    overlooked_high = code.high;
}

static void report_pending(void)
{
    mai_cache_lock();
    backlog taken = pending;
    uint32_t moves = noted;
    pending.count = 0;
    in_hooks = true;
    mai_cache_unlock();
    for (size_t i = 0; i < taken.count; i++)
        mai_report_unmapping(taken.ranges[i]);
    in_hooks = false;
    reported = moves;
    mai_futex_wake(&reported);
}

static void run(void)
{
    mai_thread_disown(); /* a hook may use managed memory, or deregister it */
    for (;;) {
        mai_futex_wait(&noted, reported);
        if (noted != reported)
            report_pending();
    }
}

int mai_hooks_start(void)
{
    if (!hooks_expected || reporting_process == getpid())
        return 0;
    in_hooks = false; /* that was the parent's thread */
    int error = mai_start_thread(run, "mai-hooks");
    reporting_process = error == 0 ? getpid() : 0;
    return error;
}

void mai_hooks_expect(void)
{
    hooks_expected = true;
    /* The courier, which must not take the lock, has libfabric's hooks only for its own buffers. */
    if (!mai_cache.tiering || mai_own_thread() || mai_cache_locked())
        return;
    mai_cache_lock();
    int error = mai_hooks_start();
    mai_cache_unlock();
    if (error != 0)
        mai_fatal("cannot start a thread for MPI's memory hooks: %s", strerror(-error));
}

static bool adjoin(mai_range a, mai_range b)
{
    return a.low <= b.high && b.low <= a.high;
}

void mai_unmapping_note(const mai_line *line)
{
    if (reporting_process == 0)
        return;
    mai_range range = mai_line_range(line);
    size_t i = 0;
    while (i < pending.count && i < MAX_PENDING - 1 && !adjoin(pending.ranges[i], range))
        i++;
    /* The last one grows to cover whatever has no room. Too wide a report costs only time. */
    mai_range known = i < pending.count ? pending.ranges[i] : range;
    pending.ranges[i] = (mai_range){mai_min(known.low, range.low), mai_max(known.high, range.high)};
    pending.count = mai_max(pending.count, i + 1);
    noted++;
    mai_futex_wake(&noted);
}

void mai_hooks_await_reports(void)
{
    uint32_t moves = noted;
    for (uint32_t done; (int32_t)(moves - (done = reported)) > 0;)
        mai_futex_wait(&reported, done);
}

void mai_hooks_let_finish(void)
{
    for (uint64_t waited = 0; in_hooks && waited < PATIENCE; waited += POLL)
        mai_sleep(POLL);
}
