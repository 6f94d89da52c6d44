#include "observe/survey.h"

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

#define MOST_SURVEYED (8 * MAI_MIB)
#define LOOKS 6
#define LOOK_INTERVAL (10 * MAI_MICROSECOND)
/* What the kernel maps around a page that is read. Two such may meet. */
#define FAULT_AROUND (64 * MAI_KIB)
#define LONGEST_VISIT (2 * FAULT_AROUND)
/* Sweeps start anew too, but not this many, at different times. */
#define LEAST_VISITS 4
/* So many faults in a survey slow probes about this many times as much as they slow a sweep. */
#define BUSY_FAULTS 16
#define PROBES_PER_VISIT 32
#define SURVEYED_LOOP_ID 2

typedef struct look {
    mai_range runs[MAI_BURST];
    size_t count, bytes;
} look;

typedef struct findings {
    mai_range visits[MAI_BURST];
    size_t count;
    unsigned looks_with_visits;
    size_t grown_bytes;
} findings;

void mai_survey_enrol(const void *data)
{
    mai_cache_lock();
    mai_region *region = mai_region_of(data);
    if (region)
        mai_hint(mai_region_span(region), MAI_HINTED_SPARSE, 0);
    mai_cache_unlock();
}

static void add_run(uintptr_t low, uintptr_t high, void *context)
{
    look *now = context;
    now->bytes += high - low;
    if (now->count < MAI_BURST)
        now->runs[now->count++] = (mai_range){low, high};
}

static void compare(const look *before, const look *now, findings *found)
{
    size_t had = found->count;
    const mai_range *old = before->runs;
    for (const mai_range *run = now->runs; run < now->runs + now->count; run++) {
        const mai_range *first_old = old;
        while (old < before->runs + before->count && old->low < run->high)
            old++;
        if (old > first_old || run->high - run->low > LONGEST_VISIT || found->count == MAI_BURST)
            continue;
        /* Which of the pages was touched is not known, nor how much of it. */
        uintptr_t middle = run->low + (run->high - run->low) / 2;
        found->visits[found->count++] = (mai_range){middle, middle + mai_page_bytes() / 2};
    }
    found->looks_with_visits += found->count > had;
    found->grown_bytes += mai_less(now->bytes, before->bytes);
}

static void empty_windows(mai_line *first, size_t bytes)
{
    mai_window_unmap(mai_line_address(first), bytes);
}

/* The regions take turns. Returns how many there are, and sets `part` to some lines of the next. */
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
        size_t lines = mai_clamp(MOST_SURVEYED >> mai_line_shift, 1, region->count);
        size_t parts = (region->count + lines - 1) / lines;
        size_t first = mai_min(turn / count % parts * lines, region->count - lines);
        *part = (mai_span){region->line + first, region->line + first + lines};
        break;
    }
    return count;
}

static void record_sweeps(uintptr_t address, double bytes)
{
    mai_cache_lock();
    const mai_noted_block *block = mai_block_at(address);
    mai_location where = {
        .id = SURVEYED_LOOP_ID, .file = "", .function = "(not built with mai-cc)"};
    mai_loop_profile *loop = block ? mai_profile_add_loop(&mai_recorded, where) : NULL;
    mai_touch *touch =
        loop ? mai_profile_add_touch(loop, block->site->where.id, MAI_PATTERN_MAY_WRITE) : NULL;
    if (touch)
        touch->amount += (uint64_t)bytes;
    mai_cache_unlock();
}

/* Rare probes are hardly slowed, so all are seen. Few are recorded, or they would seem common. */
static void record_probes(findings *found, double weight)
{
    static unsigned rare;
    bool busy = mai_max(found->count, found->grown_bytes / FAULT_AROUND) >= BUSY_FAULTS;
    if (busy || rare++ % PROBES_PER_VISIT == 0)
        mai_record_burst(found->visits, found->count, weight * PROBES_PER_VISIT);
}

/* Probes soon run into each other, so what has grown beside them is no sweep. */
static void record(findings *found, mai_range surveyed, double weight)
{
    if (found->count >= LEAST_VISITS && found->looks_with_visits > 1)
        record_probes(found, weight);
    else if (found->grown_bytes > 0)
        record_sweeps(surveyed.low + (surveyed.high - surveyed.low) / 2,
                      (double)found->grown_bytes * weight);
}

static bool can_look(void)
{
    static pid_t opened_in;
    static bool able;
    if (opened_in != getpid()) {
        opened_in = getpid();
        /* A small table is touched all over in the time by which a sleep may be late. */
        prctl(PR_SET_TIMERSLACK, LOOK_INTERVAL);
        able = mai_pagemap_open() != MAI_PAGEMAP_NONE;
        if (!able)
            mai_log("/proc/self/pagemap cannot be read, so the profile will have no accesses");
    }
    return able;
}

/* Returns how many times as much as this there is to survey, or 0 if there is nothing. */
static double begin(mai_range *surveyed, look *first)
{
    mai_span part = {0};
    mai_cache_lock();
    double turns = mai_cache.tiering && can_look() ? (double)choose(&part) : 0;
    if (part.from) {
        turns *= (double)part.from->region->count / (double)(part.to - part.from);
        *surveyed = mai_span_range(part);
        /* The first time is slow, and the program fills the tables again meanwhile. */
        for (int pass = 0; pass < 2; pass++)
            mai_each_run(part, mai_line_is_window, empty_windows);
        mai_pagemap_scan(surveyed->low, surveyed->high, add_run, first);
    }
    mai_cache_unlock();
    return turns;
}

void mai_survey_next(void)
{
    static uint64_t last_end;
    mai_range surveyed = {0};
    findings found = {0};
    look before = {0};
    double turns = begin(&surveyed, &before);
    uint64_t start = mai_now();
    for (int looks = 0; turns > 0 && looks < LOOKS; looks++) {
        look now = {0};
        mai_sleep(LOOK_INTERVAL);
        mai_cache_lock();
        mai_pagemap_scan(surveyed.low, surveyed.high, add_run, &now);
        mai_cache_unlock();
        compare(&before, &now, &found);
        before = now;
    }
    uint64_t end = mai_now();
    if (turns > 0 && last_end > 0)
        record(&found, surveyed, turns * (double)(end - last_end) / (double)(end - start));
    last_end = end;
}
