#include "observe/recorder.h"

#include "cache/lock.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/sys.h"

#include <errno.h>
#include <limits.h>
#include <search.h>
#include <stdio.h>
#include <string.h>

/* A loop is sampled about once in this much of its own running time... */
#define SAMPLE_SECONDS 200e-6
/* ...but no sample stands for more than this fraction of its runs so far. */
#define SAMPLE_FRACTION 16
#define MAX_TIMED_DEPTH 8
#define SMALL_DATA_INTERVAL 64

typedef struct block {
    mai_range range;
    mai_site_profile *site;
    uint64_t born;
} block;

typedef struct timing {
    const void *key;
    mai_loop_profile *loop;
    uint64_t weight;
    uint64_t started;
} timing;

bool mai_recording;

/* Guarded by the cache lock. */
static char destination[PATH_MAX];
static mai_profile profile;
static void *blocks; /* a tsearch tree */
static uint64_t started;

static MAI_THREAD_LOCAL timing timings[MAX_TIMED_DEPTH];
static MAI_THREAD_LOCAL size_t timed_depth;

static double seconds_since(uint64_t start)
{
    return (double)(mai_now() - start) / (double)MAI_SECOND;
}

static int compare_blocks(const void *left, const void *right)
{
    mai_range a = ((const block *)left)->range;
    mai_range b = ((const block *)right)->range;
    return (a.low >= b.high) - (b.low >= a.high);
}

static block *block_at(uintptr_t address)
{
    block probe = {.range = {address, address + 1}};
    block **found = (block **)tfind(&probe, &blocks, compare_blocks);
    return found ? *found : NULL;
}

static mai_location location_of(const mai_place *place)
{
    if (!place)
        return (mai_location){.file = "", .function = "(not built with mai-cc)"};
    const char *file = (const char *)(place + 1);
    return (mai_location){place->id, file, file + strlen(file) + 1, place->line, place->column};
}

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

void mai_record_allocation(const void *start, size_t bytes, const mai_place *place)
{
    if (bytes < MAI_RECORDED_BYTES || mai_cache_locked())
        return;
    mai_cache_lock();
    /* Every module that has a COMMON block offers it. */
    bool known = block_at((uintptr_t)start) != NULL;
    mai_site_profile *site = known ? NULL : mai_profile_add_site(&profile, location_of(place));
    block *entry = site ? __libc_malloc(sizeof *entry) : NULL;
    if (entry) {
        *entry = (block){{(uintptr_t)start, (uintptr_t)start + bytes}, site, mai_now()};
        tsearch(entry, &blocks, compare_blocks);
        site->smallest = site->allocations > 0 ? mai_min(site->smallest, bytes) : bytes;
        site->largest = mai_max(site->largest, bytes);
        site->allocations++;
        site->total_bytes += bytes;
        site->live_bytes += bytes;
        site->peak_bytes = mai_max(site->peak_bytes, site->live_bytes);
    }
    mai_cache_unlock();
}

void mai_record_claim(const void *start, const mai_place *place)
{
    mai_cache_lock();
    block *entry = block_at((uintptr_t)start);
    size_t bytes = entry ? entry->range.high - entry->range.low : 0;
    if (entry) {
        mai_site_profile *before = entry->site;
        before->allocations--;
        before->total_bytes -= bytes;
        before->peak_bytes -= before->peak_bytes == before->live_bytes ? bytes : 0;
        before->live_bytes -= bytes;
        tdelete(entry, &blocks, compare_blocks);
        __libc_free(entry);
    }
    mai_cache_unlock();
    mai_record_allocation(start, bytes, place);
}

static void retire(block *entry)
{
    entry->site->live_bytes -= entry->range.high - entry->range.low;
    entry->site->lifetime_seconds += seconds_since(entry->born);
}

void mai_record_free(const void *start)
{
    if (mai_cache_locked())
        return;
    mai_cache_lock();
    block *entry = block_at((uintptr_t)start);
    if (entry) {
        retire(entry);
        tdelete(entry, &blocks, compare_blocks);
        __libc_free(entry);
    }
    mai_cache_unlock();
}

static mai_pattern pattern_of(const mai_access *access)
{
    static const mai_pattern patterns[] = {
        [MAI_USE_READ] = MAI_PATTERN_READ,
        [MAI_USE_MAY_WRITE] = MAI_PATTERN_MAY_WRITE,
        [MAI_USE_WRITE] = MAI_PATTERN_WRITE,
        [MAI_USE_OVERWRITE] = MAI_PATTERN_OVERWRITE,
    };
    return access->probe ? MAI_PATTERN_PROBE : patterns[access->use];
}

/* Many small blocks can be large data. Looking costs a system call, so it grows rarer. */
static void measure_small_data(void)
{
    static uint64_t samples;
    samples++;
    if (samples > SMALL_DATA_INTERVAL ? samples % SMALL_DATA_INTERVAL != 0
                                      : (samples & (samples - 1)) != 0)
        return;
    size_t recorded = 0;
    for (size_t i = 0; i < profile.sites.count; i++)
        recorded += ((const mai_site_profile *)profile.sites.records[i])->live_bytes;
    mai_site_profile *site = mai_profile_add_site(
        &profile, (mai_location){.id = MAI_SMALL_DATA_ID, .file = "", .function = "(small data)"});
    if (site)
        site->peak_bytes =
            mai_max(site->peak_bytes, mai_less(mai_memory_usage().anonymous, recorded));
}

static void record_access(mai_loop_profile *loop, const mai_access *access, uint64_t trips,
                          uint64_t weight)
{
    const block *entry = block_at(access->first + access->span / 2);
    if (!entry)
        measure_small_data();
    uint64_t site = entry ? entry->site->where.id : MAI_SMALL_DATA_ID;
    mai_touch *touch = mai_profile_add_touch(loop, site, pattern_of(access));
    if (!touch || !entry)
        return;
    mai_range extent = mai_access_range(access, 0, trips);
    size_t covered =
        mai_less(mai_min(extent.high, entry->range.high), mai_max(extent.low, entry->range.low));
    touch->stride = access->stride;
    touch->amount += weight * (access->probe ? trips : covered);
}

/* Irregular, so that the samples cannot keep step with a cycle in the program. */
static int32_t runs_to_skip(const mai_loop_profile *loop)
{
    uint64_t most = mai_min(loop->runs / SAMPLE_FRACTION, INT32_MAX);
    if (loop->seconds * (double)most > SAMPLE_SECONDS * (double)loop->runs)
        most = (uint64_t)(SAMPLE_SECONDS * (double)loop->runs / loop->seconds);
    return (int32_t)(most - mai_now() % (most / 2 + 1));
}

void mai_record_loop(const void *key, const mai_place *place, int32_t *skip,
                     const mai_announcement *announced)
{
    mai_cache_lock();
    mai_loop_profile *loop = mai_profile_add_loop(&profile, location_of(place));
    uint64_t weight = 1;
    if (loop && *skip < 0) {
        *skip = announced->trips < MAI_OBSERVE_TRIPS ? runs_to_skip(loop) : 0;
        weight += (uint64_t)*skip;
    }
    if (loop) {
        loop->nested = announced->nested;
        loop->runs += weight;
        loop->iterations += weight * announced->trips;
        for (size_t i = 0; i < announced->count; i++)
            record_access(loop, &announced->accesses[i], announced->trips, weight);
    }
    mai_cache_unlock();
    /* A full stack holds loops that were left by an exception or longjmp. */
    timed_depth %= MAX_TIMED_DEPTH;
    if (loop)
        timings[timed_depth++] = (timing){key, loop, weight, mai_now()};
}

void mai_record_loop_end(const void *key)
{
    size_t depth = timed_depth;
    while (depth > 0 && timings[depth - 1].key != key)
        depth--;
    if (depth == 0)
        return;
    timed_depth = depth - 1;
    timing ended = timings[timed_depth];
    double seconds = seconds_since(ended.started) * (double)ended.weight;
    mai_cache_lock();
    ended.loop->seconds += seconds;
    mai_cache_unlock();
}

void mai_recorder_restart(void)
{
    mai_profile_clear_counts(&profile);
    started = mai_now();
}

static void retire_and_free(void *entry)
{
    retire(entry);
    __libc_free(entry);
}

void mai_recorder_save(void)
{
    if (!mai_recording)
        return;
    mai_cache_lock();
    tdestroy(blocks, retire_and_free);
    blocks = NULL;
    profile.seconds = seconds_since(started);
    int error = mai_profile_save(&profile, destination, program_invocation_short_name);
    mai_cache_unlock();
    if (error != 0)
        mai_log("cannot write the profile to %s: %s", destination, strerror(-error));
}
