#include "cache/predict/sampling.h"

#include "cache/core/budget.h"
#include "cache/core/paging.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/predict/readahead.h"
#include "cache/predict/reclassify.h"
#include "os/memory.h"
#include "os/sys.h"

#include <sys/mman.h>

#define MAX_SAMPLES 256
#define SAMPLE_PAGES 512
#define WORD_PAGES 64

/* A trial starts after this many faults. It ends after this many more, and enough that the... */
#define FAULTS_TO_START 32
#define FAULTS_TO_END 256
/* ...samples of any region would catch this many if they all fell on it at random. */
#define EXPECTED_CATCH 16
#define IDLE_TIME (200 * MAI_MILLISECOND)

/* Trials slow a sweep, so they grow rarer while they find one. */
#define MIN_INTERVAL (100 * MAI_MILLISECOND)
#define MAX_INTERVAL (4 * MAI_SECOND)
#define TRIAL_DUTY 50

/* A huge read for a single page wastes about as much as reading this many pages one by one. */
#define PROBE_WEIGHT 12
#define LEAST_EVIDENCE 4

/*
 * Lines that are loaded unannounced leave no faults. They call for a trial all the same if the
 * program spends less time on each than a sweep could; otherwise only one in so many does.
 */
#define LOADS_TO_TIME 256
#define LEAST_SWEEP_NS_PER_MIB (12 * MAI_MICROSECOND)
#define UNSUSPECTED_LOADS 32

#define HOPELESS_TIME (5 * MAI_SECOND)
#define HOPELESS_FAULTS_PER_SECOND 1000
/* On a slow disk far fewer are enough, if the program then computes less than half the time. */
#define SLOW_FAULTS_PER_SECOND 50

typedef struct sample {
    mai_region *region;
    char *address;
    uint64_t resident[SAMPLE_PAGES / WORD_PAGES];
} sample;

static struct {
    sample samples[MAX_SAMPLES];
    size_t count; /* 0 between trials */
    uint64_t started, last_fault, next, interval;
    /* Probes call for frequent trials, from which the walks beside them are mostly spared. */
    bool of_all;
    uint64_t next_of_all;
    uint64_t faults, faults_to_end;
    uint64_t suspect_loads; /* since the last one */
    bool hasty;             /* the latest of those were too quick or too unforeseen for a sweep */
    size_t turn;            /* varies which lines and regions are sampled */
} trial;

/* Since when every trial has found probes. */
static struct {
    uint64_t time; /* 0 if the last did not */
    mai_paging paging;
    bool reported;
} probing;

bool mai_sampling_expects_random(const mai_region *region)
{
    mai_assert_locked();
    return region->paging.settled_advice == MAI_ADVICE_RANDOM || trial.hasty;
}

static sample take_sample(const mai_line *line)
{
    sample taken = {line->region, mai_line_address(line), {0}};
    unsigned char pages[SAMPLE_PAGES] = {0};
    mincore(taken.address, mai_min(mai_line_bytes(line), SAMPLE_PAGES * mai_page_bytes()), pages);
    for (size_t i = 0; i < SAMPLE_PAGES; i++)
        taken.resident[i / WORD_PAGES] |= (uint64_t)(pages[i] & 1) << i % WORD_PAGES;
    return taken;
}

static bool can_be_tried(const mai_line *line)
{
    return mai_line_cold(line) && line->hint.kind != MAI_HINTED_SEQUENTIAL &&
           line->hint.kind != MAI_HINTED_SPARSE && line->hint.kind != MAI_HINTED_SCATTERED;
}

/* A region with streams has been told how it is used. */
static size_t lines_on_trial(const mai_region *region)
{
    size_t cold = 0;
    if (!trial.of_all && mai_readahead_has_proven_stride(region))
        return 0;
    for (size_t i = 0; mai_list_empty(&region->streams) && i < region->count; i++)
        cold += can_be_tried(&region->line[i]);
    return cold;
}

/* Samples about `most` of the `cold` lines, and returns for how many lines each sample stands. */
static size_t sample_region(mai_region *region, size_t cold, size_t most)
{
    size_t step = (cold + most - 1) / most;
    size_t seen = trial.turn;
    for (size_t i = 0; i < region->count && trial.count < MAX_SAMPLES; i++) {
        if (can_be_tried(&region->line[i]) && seen++ % step == 0)
            trial.samples[trial.count++] = take_sample(&region->line[i]);
    }
    return step;
}

static void start_trial(void)
{
    size_t regions = 0;
    trial.of_all = mai_now() >= trial.next_of_all;
    mai_each_region (region)
        regions += lines_on_trial(region) > 0;
    size_t region_step = regions / MAX_SAMPLES + 1;
    size_t samples_each = mai_max(MAX_SAMPLES / mai_max(regions, 1), 1);
    size_t seen = trial.turn++;
    size_t line_step = 1;
    mai_each_region (region) {
        size_t cold = lines_on_trial(region);
        mai_advice before = region->paging.advice;
        region->sampling.scattered_pages = region->sampling.dense_pages = 0;
        if (cold > 0) {
            mai_readahead_close(region);
            mai_set_advice(region, MAI_ADVICE_RANDOM, before);
        }
        region->paging.settled_advice = before;
        if (cold > 0 && seen++ % region_step == 0)
            line_step = mai_max(line_step, sample_region(region, cold, samples_each));
    }
    size_t parts = mai_max(mai_line_size() / (SAMPLE_PAGES * mai_page_bytes()), 1);
    trial.faults_to_end = mai_window_faults() +
                          mai_max(FAULTS_TO_END, EXPECTED_CATCH * line_step * region_step * parts);
    trial.started = mai_now();
    trial.suspect_loads = 0;
}

/* A sweep leaves all of a word's pages resident, or those up to its front. */
static bool swept(uint64_t pages)
{
    return (pages & (pages + 1)) == 0 || (~pages & (~pages + 1)) == 0;
}

static void weigh(const sample *before)
{
    mai_region *region = before->region;
    if (!region->line)
        return;
    const mai_line *line = mai_line_in(region, (uintptr_t)before->address);
    if (mai_line_address(line) != before->address || !mai_line_cold(line))
        return;
    sample now = take_sample(line);
    for (size_t i = 0; i < MAI_COUNT(now.resident); i++) {
        uint32_t gained = (uint32_t)__builtin_popcountll(now.resident[i] & ~before->resident[i]);
        if (swept(now.resident[i]))
            region->sampling.dense_pages += gained;
        else
            region->sampling.scattered_pages += gained;
    }
}

static bool probed(uint64_t scattered, uint64_t dense)
{
    return scattered >= LEAST_EVIDENCE && scattered * PROBE_WEIGHT > dense;
}

static void check_hope_unlocks(const mai_region *worst, size_t probed_bytes)
{
    mai_paging paging = mai_memory_paging();
    uint64_t lasted = mai_now() - probing.time;
    if (probing.time != 0 && lasted < HOPELESS_TIME)
        return;
    /* The first touch of a page is a fault too, but reads nothing. */
    uint64_t reads = mai_min(paging.faults - probing.paging.faults,
                             paging.blocks_read - probing.paging.blocks_read);
    bool idle = paging.user_ns - probing.paging.user_ns < lasted / 2;
    uint64_t rate = idle ? SLOW_FAULTS_PER_SECOND : HOPELESS_FAULTS_PER_SECOND;
    bool hopeless = probing.time != 0 && reads > lasted / MAI_SECOND * rate;
    probing.time = mai_now();
    probing.paging = paging;
    if (!hopeless || probing.reported)
        return;
    probing.reported = true;
    size_t rest = mai_less(mai_memory_usage().anonymous, mai_charged(MAI_FOR_FRAMES));
    mai_cache.hooks.report_thrashing_unlocks(worst,
                                             (probed_bytes + rest) / 7 * 8 + 4 * mai_line_size());
}

/* A region that showed too little of its own follows the rest. Returns whether any is probed. */
static bool give_verdict_unlocks(void)
{
    uint64_t scattered = 0;
    uint64_t dense = 0;
    size_t bytes = 0;
    mai_each_region (region) {
        if (probed(region->sampling.scattered_pages, region->sampling.dense_pages))
            mai_reclassify_as_random(region);
        else if (region->sampling.dense_pages > LEAST_EVIDENCE * PROBE_WEIGHT)
            mai_reclassify_as_sequential(region);
        scattered += region->sampling.scattered_pages;
        dense += region->sampling.dense_pages;
        bytes += probed(region->sampling.scattered_pages, region->sampling.dense_pages)
                     ? region->bytes
                     : 0;
    }
    /* Tables that the windows can hold whole are best filled in large pieces. */
    if (bytes > 0 && bytes <= mai_budget_share(MAI_SHARE_READ_WHOLE)) {
        scattered = 0;
        mai_each_region (region)
            region->sampling.scattered_pages = 0;
    }
    const mai_region *worst = NULL;
    size_t probed_bytes = 0;
    mai_each_region (region) {
        bool evident =
            region->sampling.scattered_pages + region->sampling.dense_pages >= LEAST_EVIDENCE;
        bool probes = evident
                          ? probed(region->sampling.scattered_pages, region->sampling.dense_pages)
                          : probed(scattered, dense) && region->paging.advice == MAI_ADVICE_RANDOM;
        mai_advise(region, probes ? MAI_ADVICE_RANDOM : MAI_ADVICE_SEQUENTIAL);
        if (!probes || region->sampling.scattered_pages == 0)
            continue;
        probed_bytes += region->bytes;
        if (!worst || region->bytes > worst->bytes)
            worst = region;
    }
    if (worst)
        check_hope_unlocks(worst, probed_bytes);
    return worst != NULL;
}

static void end_trial_unlocks(bool conclusive)
{
    for (size_t i = 0; conclusive && i < trial.count; i++)
        weigh(&trial.samples[i]);
    trial.count = 0;
    if (!conclusive) {
        mai_each_region (region)
            mai_advise(region, region->paging.settled_advice);
    }
    uint64_t now = mai_now();
    if (trial.of_all && conclusive)
        trial.next_of_all = now + TRIAL_DUTY * (now - trial.started);
    if (conclusive && give_verdict_unlocks()) {
        trial.interval = MIN_INTERVAL;
        trial.next = now + MIN_INTERVAL;
        return;
    }
    /* A stall of the disk cuts a trial short, and says nothing of the program. */
    if (conclusive)
        probing.time = 0;
    trial.interval = mai_clamp(2 * trial.interval, MIN_INTERVAL, MAX_INTERVAL);
    trial.next = now + mai_max(trial.interval, conclusive ? TRIAL_DUTY * (now - trial.started) : 0);
}

static void count_suspect_loads(void)
{
    static uint64_t loads_before, surprises_before, user_ns_before;
    loads_before = mai_min(loads_before, mai_traffic.unannounced);
    uint64_t loads = mai_traffic.unannounced - loads_before;
    if (loads < LOADS_TO_TIME)
        return;
    uint64_t user_ns = mai_less(mai_memory_paging().user_ns, mai_thread_user_ns());
    uint64_t least_ns = loads * (mai_line_size() / MAI_MIB) * LEAST_SWEEP_NS_PER_MIB;
    /* Our other threads take processor time too, which can hide the program's haste. */
    uint64_t surprises = mai_less(mai_traffic.unpredicted, surprises_before);
    surprises_before = mai_traffic.unpredicted;
    trial.hasty = mai_less(user_ns, user_ns_before) < least_ns || surprises > loads / 2;
    trial.suspect_loads += trial.hasty ? loads : loads / UNSUSPECTED_LOADS;
    loads_before += loads;
    user_ns_before = user_ns;
}

void mai_sampling_review_unlocks(void)
{
    mai_assert_locked();
    count_suspect_loads();
    uint64_t now = mai_now();
    uint64_t faults = mai_window_faults();
    if (trial.count == 0) {
        /* Small pages stay in the way of large ones, so the windows get to fill up first. */
        uint64_t enough = mai_max(FAULTS_TO_START, 2 * mai_budget_total() / mai_line_size());
        if (faults - trial.faults + trial.suspect_loads < enough || now < trial.next ||
            mai_charged(MAI_FOR_COLUMNS) > 0)
            return;
        start_trial();
        trial.last_fault = now;
    }
    if (faults != trial.faults)
        trial.last_fault = now;
    trial.faults = faults;
    bool conclusive = faults >= trial.faults_to_end;
    if (trial.count == 0 || conclusive || now - trial.last_fault > IDLE_TIME)
        end_trial_unlocks(conclusive);
}
