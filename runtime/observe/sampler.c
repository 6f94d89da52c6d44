#include "observe/sampler.h"

#include "cache/core/lock.h"
#include "cache/core/range.h"
#include "observe/blocks.h"
#include "observe/page_sampler.h"
#include "observe/recorder.h"
#include "os/descriptor.h"
#include "os/fpenv.h"
#include "os/settings.h"
#include "os/sys.h"
#include "os/thread.h"

#include <unistd.h>

/* Bursts become rarer: the interval is 1/INTERVAL_FRACTION of the run so far, within bounds. */
#define MIN_INTERVAL (MAI_MILLISECOND / 2)
#define MAX_INTERVAL (50 * MAI_MILLISECOND)
#define INTERVAL_FRACTION 256
/* A burst that is not full after this many intervals is taken as it is. */
#define MAX_WAITS 4
/* A longer access counts as sequential wherever it starts, and is not sampled. */
#define MAX_VISIT MAI_MIB

MAI_EXPORT uint64_t __mai_sampling;

/* A late writer may spoil a sample of the next burst, which costs only accuracy. */
static mai_range samples[MAI_BURST];
static atomic_size_t taken = MAI_BURST;
static _Atomic uint64_t opened_at, filled_at; /* 0 while the burst is not open, or not full */

MAI_EXPORT void __mai_sample(const void *address, uint64_t bytes, const mai_place *function)
{
    if (bytes == 0 || bytes > MAX_VISIT)
        return;
    size_t index = taken++;
    if (index < MAI_BURST)
        samples[index] = (mai_range){(uintptr_t)address, (uintptr_t)address + bytes};
    if (index + 1 >= MAI_BURST)
        __atomic_store_n(&__mai_sampling, 0, __ATOMIC_RELAXED);
    if (index + 1 == MAI_BURST) {
        filled_at = mai_now();
        mai_record_sampled(function, MAI_BURST);
    }
}

/*
 * Records the open burst, if any. Its weight is the time until `end` over the time it took to fill.
 */
static void close_burst(uint64_t end)
{
    MAI_OWN_FPENV;
    uint64_t start = atomic_exchange(&opened_at, 0);
    if (start == 0)
        return;
    size_t count = mai_min(atomic_exchange(&taken, MAI_BURST), MAI_BURST);
    uint64_t took = mai_less(filled_at > 0 ? filled_at : end, start);
    mai_record_burst(samples, count, (double)mai_less(end, start) / (double)mai_max(took, 1));
}

static void take_burst(uint64_t interval)
{
    filled_at = 0;
    taken = 0;
    opened_at = mai_now();
    __atomic_store_n(&__mai_sampling, 1, __ATOMIC_RELAXED);
    for (int waits = 0; waits < MAX_WAITS && filled_at == 0; waits++)
        mai_sleep(interval);
    close_burst(mai_now());
}

void mai_sampler_flush(void)
{
    if (taken >= MAI_BURST / 4 && !mai_cache_locked())
        close_burst(mai_now() + MIN_INTERVAL);
}

static void run(void)
{
    for (uint64_t started = mai_now(), checked = started;;) {
        uint64_t interval =
            mai_clamp((mai_now() - started) / INTERVAL_FRACTION, MIN_INTERVAL, MAX_INTERVAL);
        if (mai_settings.profile_generate) {
            mai_sleep(interval);
            mai_page_sampler_step();
        } else {
            take_burst(interval);
        }
        if (mai_now() - checked < MAI_SECOND)
            continue;
        checked = mai_now();
        mai_descriptors_borrow(true);
        mai_exit_if_abandoned();
        mai_descriptors_borrow(false);
    }
}

void mai_sampler_start(void)
{
    static _Atomic pid_t sampled_process;
    if (atomic_exchange(&sampled_process, getpid()) != getpid())
        mai_start_thread(run, "mai-sampler");
}
