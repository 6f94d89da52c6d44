#include "cache/io/memory_hooks.h"

#include "cache/core/moved_ranges.h"
#include "cache/core/state.h"
#include "os/log.h"
#include "os/sys.h"
#include "os/thread.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define PATIENCE (100 * MAI_MILLISECOND)
#define POLL (MAI_MILLISECOND / 10)

static atomic_bool hooks_expected;
static _Atomic uintptr_t exempt_low, exempt_high;

static _Atomic uint32_t reported; /* follows mai_moved_ranges_added */
static atomic_bool in_hooks;      /* set under the cache lock */

static pid_t reporting_process; /* that has the thread, or 0; guarded by the cache lock */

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
    if (caller < exempt_low || caller >= exempt_high)
        mai_report_unmapping(mai_span_range(mai_region_span(region)));
}

void mai_hooks_exempt(mai_range code)
{
    exempt_low = code.low;
    exempt_high = code.high;
}

static void report_pending(void)
{
    mai_cache_lock();
    mai_moved_ranges taken = mai_moved_ranges_take();
    uint32_t moves = mai_moved_ranges_added;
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
        mai_futex_wait(&mai_moved_ranges_added, reported);
        if (mai_moved_ranges_added != reported)
            report_pending();
    }
}

int mai_hooks_start(void)
{
    mai_assert_locked();
    if (!hooks_expected || reporting_process == getpid())
        return 0;
    in_hooks = false; /* that was the parent's thread */
    int error = mai_start_thread(run, "mai-hooks");
    reporting_process = error == 0 ? getpid() : 0;
    mai_moved_ranges_collect(error == 0);
    return error;
}

void mai_hooks_expect(void)
{
    hooks_expected = true;
    /* The fabric thread must not take the lock. It meets libfabric's hooks only for its own
     * buffers. */
    if (!mai_cache.tiering || mai_own_thread() || mai_cache_locked())
        return;
    mai_cache_lock();
    int error = mai_hooks_start();
    mai_cache_unlock();
    if (error != 0)
        mai_fatal("cannot start a thread for MPI's memory hooks: %s", strerror(-error));
}

void mai_hooks_await_reports(void)
{
    uint32_t moves = mai_moved_ranges_added;
    for (uint32_t done; (int32_t)(moves - (done = reported)) > 0;)
        mai_futex_wait(&reported, done);
}

void mai_hooks_let_finish(void)
{
    for (uint64_t waited = 0; in_hooks && waited < PATIENCE; waited += POLL)
        mai_sleep(POLL);
}
