/*
 * A sample empties the page tables of a part of one region, and then scans them a few times while
 * the program fills them again. Each scan gives the runs of mapped pages.
 *
 * A short run that was not in the previous scan is a visit. If there are several visits, and they
 * appear in more than one scan, the part is being accessed at random. Otherwise any growth of the
 * runs is recorded as sequential access. Both are scaled up by the memory and the time that the
 * sample stands for.
 */
#include "observe/page_sampler.h"

#include "cache/core/slots.h"
#include "cache/core/state.h"
#include "cache/predict/user_hints.h"
#include "heap/region.h"
#include "observe/blocks.h"
#include "os/log.h"
#include "os/pagemap.h"
#include "os/sys.h"
#include "pager/mapped.h"

#include <sys/prctl.h>
#include <unistd.h>

#define MOST_SAMPLED (8 * MAI_MIB)
#define SCANS 6
#define SCAN_INTERVAL (10 * MAI_MICROSECOND)
/* The kernel maps this much around a page that is read. Two such ranges may join into one run. */
#define FAULT_AROUND (64 * MAI_KIB)
#define LONGEST_VISIT (2 * FAULT_AROUND)
/* Sequential accesses start new runs too, but not this many at different times. */
#define LEAST_VISITS 4
/*
 * With BUSY_FAULTS faults or more in a sample, sampling slows random accesses about
 * ACCESSES_PER_VISIT times as much as it slows sequential ones.
 */
#define BUSY_FAULTS 16
#define ACCESSES_PER_VISIT 32
/* All sequential accesses are recorded under one loop, which has this id. */
#define SAMPLED_LOOP_ID 2

typedef struct scan {
    mai_range runs[MAI_BURST];
    size_t count, bytes;
} scan;

typedef struct findings {
    mai_range visits[MAI_BURST];
    size_t count;
    unsigned scans_with_visits;
    size_t grown_bytes;
} findings;

void mai_page_sampler_add_region(const void *data)
{
    mai_cache_lock();
    mai_region *region = mai_region_of(data);
    if (region)
        mai_hint(mai_region_span(region), MAI_HINTED_SPARSE, 0);
    mai_cache_unlock();
}

static void add_run(uintptr_t low, uintptr_t high, void *context)
{
    scan *now = context;
    now->bytes += high - low;
    if (now->count < MAI_BURST)
        now->runs[now->count++] = (mai_range){low, high};
}

/* Adds the visits and the growth between two scans to `found`. */
static void compare(const scan *before, const scan *now, findings *found)
{
    size_t had = found->count;
    const mai_range *old = before->runs;
    for (const mai_range *run = now->runs; run < now->runs + now->count; run++) {
        const mai_range *first_old = old;
        while (old < before->runs + before->count && old->low < run->high)
            old++;
        if (old > first_old || run->high - run->low > LONGEST_VISIT || found->count == MAI_BURST)
            continue;
        /* The scan does not tell which of the run's pages was touched, nor how much of it. */
        uintptr_t middle = run->low + (run->high - run->low) / 2;
        found->visits[found->count++] = (mai_range){middle, middle + mai_page_bytes() / 2};
    }
    found->scans_with_visits += found->count > had;
    found->grown_bytes += mai_less(now->bytes, before->bytes);
}

static void empty_windows(mai_line *first, size_t bytes)
{
    mai_window_unmap(mai_line_address(first), bytes);
}

/*
 * Sets `part` to the lines to sample next, and returns the number of regions. The regions take
 * turns, and so do the parts of each.
 */
static size_t choose(mai_span *part)
{
    static size_t turn;
    size_t count = 0;
    mai_each_region (region)
        count += region->data_bytes > 0;
    if (count == 0)
        return 0;
    size_t skipped = turn++ % count;
    mai_each_region (region) {
        if (region->data_bytes == 0 || skipped-- > 0)
            continue;
        size_t lines = mai_clamp(MOST_SAMPLED >> mai_line_shift, 1, region->count);
        size_t parts = (region->count + lines - 1) / lines;
        size_t first = mai_min(turn / count % parts * lines, region->count - lines);
        *part = (mai_span){region->line + first, region->line + first + lines};
        break;
    }
    return count;
}

static void record_sequential(uintptr_t address, double bytes)
{
    mai_cache_lock();
    const mai_recorded_block *block = mai_block_at(address);
    mai_location where = {.id = SAMPLED_LOOP_ID, .file = "", .function = "(not built with mai-cc)"};
    mai_loop_profile *loop = block ? mai_profile_add_loop(&mai_recorded, where) : NULL;
    mai_touch *summary =
        loop ? mai_profile_add_touch(loop, block->site->where.id, MAI_PATTERN_MAY_WRITE) : NULL;
    if (summary)
        summary->amount += (uint64_t)bytes;
    mai_cache_unlock();
}

/*
 * Sampling hardly slows random accesses that are rare, so all of those are seen. Only one such
 * sample in ACCESSES_PER_VISIT is recorded, or the scaling would make them seem common.
 */
static void record_random(findings *found, double weight)
{
    static unsigned rare;
    bool busy = mai_max(found->count, found->grown_bytes / FAULT_AROUND) >= BUSY_FAULTS;
    if (busy || rare++ % ACCESSES_PER_VISIT == 0)
        mai_record_burst(found->visits, found->count, weight * ACCESSES_PER_VISIT);
}

/* The runs of random accesses soon merge, so growth beside them does not count as sequential. */
static void record(findings *found, mai_range sampled, double weight)
{
    if (found->count >= LEAST_VISITS && found->scans_with_visits > 1)
        record_random(found, weight);
    else if (found->grown_bytes > 0)
        record_sequential(sampled.low + (sampled.high - sampled.low) / 2,
                          (double)found->grown_bytes * weight);
}

static bool can_scan(void)
{
    static pid_t opened_in;
    static bool able;
    if (opened_in != getpid()) {
        opened_in = getpid();
        /* A sleep must end on time, or a small array would be touched all over meanwhile. */
        prctl(PR_SET_TIMERSLACK, SCAN_INTERVAL);
        able = mai_pagemap_open() != MAI_PAGEMAP_NONE;
        if (!able)
            mai_log("/proc/self/pagemap cannot be read, so the profile will have no accesses");
    }
    return able;
}

/*
 * Chooses a part, empties its page tables and makes the first scan. Returns how many such parts the
 * sample stands for, or 0 if there is nothing to sample.
 */
static double begin(mai_range *sampled, scan *first)
{
    mai_span part = {0};
    mai_cache_lock();
    double turns = mai_cache.tiering && can_scan() ? (double)choose(&part) : 0;
    if (part.from) {
        turns *= (double)part.from->region->count / (double)(part.to - part.from);
        *sampled = mai_span_range(part);
        /* The first pass is slow, and the program fills the page tables again meanwhile. */
        for (int pass = 0; pass < 2; pass++)
            mai_each_run(part, mai_line_is_window, empty_windows);
        mai_pagemap_scan(sampled->low, sampled->high, add_run, first);
    }
    mai_cache_unlock();
    return turns;
}

void mai_page_sampler_step(void)
{
    static uint64_t last_end;
    mai_range sampled = {0};
    findings found = {0};
    scan before = {0};
    double turns = begin(&sampled, &before);
    uint64_t start = mai_now();
    for (int scans = 0; turns > 0 && scans < SCANS; scans++) {
        scan now = {0};
        mai_sleep(SCAN_INTERVAL);
        mai_cache_lock();
        mai_pagemap_scan(sampled.low, sampled.high, add_run, &now);
        mai_cache_unlock();
        compare(&before, &now, &found);
        before = now;
    }
    uint64_t end = mai_now();
    if (turns > 0 && last_end > 0)
        record(&found, sampled, turns * (double)(end - last_end) / (double)(end - start));
    last_end = end;
}
