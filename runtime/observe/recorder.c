/*
 * A loop that is instrumented for training reports a sample of its runs. Each sample has a weight,
 * which is the number of runs that it stands for.
 *
 * At the start of a sampled run, its accesses are attributed to the sites of the blocks that they
 * fall in, and the run is pushed on the thread's stack of timings. At its end, its time, stalls and
 * major faults are added to the loop's profile.
 */
#include "observe/recorder.h"

#include "cache/core/access.h"
#include "cache/core/section.h"
#include "cache/core/state.h"
#include "os/fpenv.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/sys.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

/* A loop is sampled about once in this much of its own running time... */
#define SAMPLE_SECONDS 200e-6
/* ...but no sample stands for more than this fraction of its runs so far. */
#define SAMPLE_FRACTION 16
#define MAX_TIMED_DEPTH 8
#define SMALL_DATA_INTERVAL 64

/* The major faults and the processor time of one thread. */
typedef struct usage {
    uint64_t faults, running_ns;
} usage;

/* A sampled run of a loop that has not ended yet. */
typedef struct timing {
    const void *key;
    mai_loop_profile *loop;
    uint64_t weight;
    uint64_t started;
    mai_stalls stalls;
    bool may_fault; /* memory was short at the start, and no inner loop counts faults */
    usage before;
    /* The last site that it accesses at random, which is charged for its faults. */
    mai_site_profile *random_site;
} timing;

bool mai_recording;

/* Guarded by the cache lock. */
static char destination[PATH_MAX];
static uint64_t started;

static MAI_THREAD_LOCAL timing timings[MAX_TIMED_DEPTH];
static MAI_THREAD_LOCAL size_t timed_depth;

void mai_recorder_start(const char *directory)
{
    mai_cache_lock();
    if (!mai_recording) {
        snprintf(destination, sizeof destination, "%s", directory);
        started = mai_now();
        mai_recording = true;
    }
    mai_cache_unlock();
}

/* mai_abi.h and the profile call a random access a "probe". */
static mai_pattern pattern_of(const mai_loop_access *access)
{
    static const mai_pattern patterns[] = {
        [MAI_USE_READ] = MAI_PATTERN_READ,
        [MAI_USE_MAY_WRITE] = MAI_PATTERN_MAY_WRITE,
        [MAI_USE_WRITE] = MAI_PATTERN_WRITE,
        [MAI_USE_OVERWRITE] = MAI_PATTERN_OVERWRITE,
    };
    return access->random ? MAI_PATTERN_PROBE : patterns[access->use];
}

/*
 * Measures the memory outside recorded blocks, since many small blocks can add up to large data.
 * That costs a system call, so it is done ever more rarely, down to one call in
 * SMALL_DATA_INTERVAL.
 */
static void measure_small_data(void)
{
    static uint64_t samples;
    samples++;
    if (samples > SMALL_DATA_INTERVAL ? samples % SMALL_DATA_INTERVAL != 0
                                      : (samples & (samples - 1)) != 0)
        return;
    size_t recorded = 0;
    for (size_t i = 0; i < mai_recorded.sites.count; i++)
        recorded += ((const mai_site_profile *)mai_recorded.sites.records[i])->live_bytes;
    mai_site_profile *site = mai_profile_add_site(
        &mai_recorded,
        (mai_location){.id = MAI_SMALL_DATA_ID, .file = "", .function = "(small data)"});
    if (site)
        site->peak_bytes =
            mai_max(site->peak_bytes, mai_less(mai_memory_usage().anonymous, recorded));
}

static void record_access(timing *run, const mai_loop_access *access, uint64_t trips)
{
    const mai_recorded_block *entry = mai_block_at(access->first + access->span / 2);
    if (!entry)
        measure_small_data();
    uint64_t site = entry ? entry->site->where.id : MAI_SMALL_DATA_ID;
    mai_touch *summary = mai_profile_add_touch(run->loop, site, pattern_of(access));
    if (!summary || !entry)
        return;
    mai_range extent = mai_access_range(access, 0, trips);
    size_t covered =
        mai_less(mai_min(extent.high, entry->range.high), mai_max(extent.low, entry->range.low));
    summary->stride = access->stride;
    summary->amount += run->weight * (access->random ? trips : covered);
    run->random_site = access->random ? entry->site : run->random_site;
}

/*
 * How many runs to skip. The number varies, so samples cannot keep step with a cycle of the
 * program.
 */
static int32_t runs_to_skip(const mai_loop_profile *loop)
{
    uint64_t most = mai_min(loop->runs / SAMPLE_FRACTION, INT32_MAX);
    if (loop->seconds * (double)most > SAMPLE_SECONDS * (double)loop->runs)
        most = (uint64_t)(SAMPLE_SECONDS * (double)loop->runs / loop->seconds);
    return (int32_t)(most - mai_now() % (most / 2 + 1));
}

static usage usage_now(void)
{
    struct rusage counts;
    struct timespec running;
    getrusage(RUSAGE_THREAD, &counts);
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &running);
    return (usage){(uint64_t)counts.ru_majflt,
                   (uint64_t)running.tv_sec * MAI_SECOND + (uint64_t)running.tv_nsec};
}

void mai_record_loop(const void *key, const mai_place *place, int32_t *skip,
                     const mai_announcement *announced)
{
    mai_cache_lock();
    mai_loop_profile *loop = mai_profile_add_loop(&mai_recorded, mai_location_of(place));
    timing run = {key, loop, .weight = 1, .may_fault = mai_cache.tiering && !announced->nested};
    if (loop && *skip < 0) {
        *skip = announced->trips < MAI_OBSERVE_TRIPS ? runs_to_skip(loop) : 0;
        run.weight += (uint64_t)*skip;
    }
    if (loop) {
        loop->nested = announced->nested;
        loop->runs += run.weight;
        loop->iterations += run.weight * announced->trips;
        for (size_t i = 0; i < announced->count; i++)
            record_access(&run, &announced->accesses[i], announced->trips);
    }
    mai_cache_unlock();
    run.before = run.may_fault ? usage_now() : run.before;
    run.started = mai_now();
    /* The stack is emptied when full, as it then holds loops left by an exception or longjmp. */
    timed_depth %= MAX_TIMED_DEPTH;
    if (loop)
        timings[timed_depth++] = run;
}

static timing *timing_of(const void *key)
{
    size_t depth = timed_depth;
    while (depth > 0 && timings[depth - 1].key != key)
        depth--;
    return depth > 0 ? &timings[depth - 1] : NULL;
}

/* A mark keeps the current time in `overhead_ns`. */
mai_stalls mai_record_mark(void)
{
    return (mai_stalls){mai_thread_stalls.misses, mai_thread_stalls.stall_ns, mai_now()};
}

void mai_record_work(const void *key, mai_stalls mark)
{
    timing *run = timing_of(key);
    if (!run || __atomic_load_n(&__mai_min_trips, __ATOMIC_RELAXED) == MAI_NEVER)
        return;
    mai_stalls now = mai_record_mark();
    uint64_t stall_ns = now.stall_ns - mark.stall_ns;
    run->stalls.misses += now.misses - mark.misses;
    run->stalls.stall_ns += stall_ns;
    run->stalls.overhead_ns += mai_less(now.overhead_ns - mark.overhead_ns, stall_ns);
}

/* Functions are identified by name, because a loop keeps its function's name when it is inlined. */
static mai_function_profile *function_of(mai_location where)
{
    where.id = mai_digest_of(where.function, strlen(where.function)).low;
    return mai_profile_add_function(&mai_recorded, where);
}

/*
 * The cost of a run's major faults. If it had any, they are charged with the time in which the
 * thread neither ran nor waited for the cache.
 */
static mai_stalls faults_of(const timing *run, uint64_t elapsed_ns)
{
    usage after = run->may_fault ? usage_now() : run->before;
    uint64_t explained_ns = after.running_ns - run->before.running_ns + run->stalls.stall_ns;
    uint64_t faults = after.faults - run->before.faults;
    return (mai_stalls){faults * run->weight,
                        faults > 0 ? mai_less(elapsed_ns, explained_ns) * run->weight : 0, 0};
}

void mai_record_loop_end(const void *key)
{
    const timing *run = timing_of(key);
    if (!run)
        return;
    MAI_OWN_FPENV;
    uint64_t elapsed_ns = mai_now() - run->started;
    mai_cost faults = mai_cost_of(faults_of(run, elapsed_ns));
    mai_cost cost = mai_cost_of(run->stalls);
    mai_cost_add(&cost, faults);
    mai_cache_lock();
    run->loop->seconds += (double)(elapsed_ns * run->weight) / (double)MAI_SECOND;
    mai_cost_add(&run->loop->cost, cost);
    mai_function_profile *function = mai_cache.tiering ? function_of(run->loop->where) : NULL;
    if (function)
        mai_cost_add(&function->cost, cost);
    if (run->random_site)
        run->random_site->cost.stall_seconds += faults.stall_seconds;
    timed_depth = (size_t)(run - timings);
    mai_cache_unlock();
}

void mai_record_sampled(const mai_place *place, size_t samples)
{
    mai_cache_lock();
    mai_function_profile *function = function_of(mai_location_of(place));
    if (function)
        function->samples += samples;
    mai_cache_unlock();
}

void mai_recorder_restart(void)
{
    mai_assert_locked();
    mai_profile_clear_counts(&mai_recorded);
    started = mai_now();
}

void mai_recorder_save(void)
{
    if (!mai_recording)
        return;
    mai_cache_lock();
    mai_blocks_retire();
    mai_recorded.seconds = (double)(mai_now() - started) / (double)MAI_SECOND;
    int error = mai_profile_save(&mai_recorded, destination, program_invocation_short_name);
    mai_cache_unlock();
    if (error != 0)
        mai_log("cannot write the profile to %s: %s", destination, strerror(-error));
}
