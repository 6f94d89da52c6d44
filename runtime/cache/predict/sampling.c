/*
 * A sample goes in four steps:
 *
 * 1. It starts once there have been enough faults, or unannounced loads, since the last one. The
 *    regions that have cold lines and no streams are advised as random, so that a fault reads only
 *    its own page.
 * 2. A snapshot records, for a selection of their cold lines, which pages are in memory.
 * 3. After enough further faults, those lines are examined again. A page that has arrived is dense
 *    if it lies in an unbroken run, as sequential access leaves it, and is otherwise scattered.
 * 4. Each of those regions is advised, and perhaps reclassified, according to the scattered and
 *    dense pages. The other regions keep their advice.
 *
 * If the faults stop before the third step, the sample is inconclusive and the earlier advice is
 * restored. If samples keep finding random access while the program mostly waits for the disk, the
 * user is told once that it is thrashing.
 */
#include "cache/predict/sampling.h"

#include "cache/core/budget.h"
#include "cache/core/paging.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/predict/readahead.h"
#include "cache/predict/reclassify.h"
#include "cache/predict/thrashing.h"
#include "os/memory.h"
#include "os/sys.h"

#include <sys/mman.h>

#define MAX_SNAPSHOTS 256
#define SNAPSHOT_PAGES 512
/* The pages in one word of a snapshot, which are judged together as dense or scattered. */
#define WORD_PAGES 64

/* A sample starts after at least this many faults, and ends after at least this many more. */
#define FAULTS_TO_START 32
#define FAULTS_TO_END 256
/*
 * A sample also lasts until any region's snapshots would catch this many of the faults, if they all
 * fell on that region at random.
 */
#define EXPECTED_CATCH 16
/* A sample is inconclusive if there is no fault for this long. */
#define IDLE_TIME (200 * MAI_MILLISECOND)

/* Samples slow sequential access down, so they grow rarer while that is what they find. */
#define MIN_INTERVAL (100 * MAI_MILLISECOND)
#define MAX_INTERVAL (4 * MAI_SECOND)
/* After such a sample, the pause is at least this many times as long as the sample took. */
#define SAMPLE_DUTY 50
/* But so many faults cost far more than a sample, and end the pause. The phase may have changed. */
#define MOST_UNSAMPLED_FAULTS 1024

/* Reading a huge page for one small page wastes about as much as reading this many one by one. */
#define SCATTERED_WEIGHT 12
/* Random access would have reached more than one in so many of a region's cold lines. */
#define CLUSTERED_FRACTION 4
/* With fewer pages in a word, as in a column, all that are used may fit and be used again. */
#define CLUSTERED_PAGES (WORD_PAGES / 4)
/* A few records that are read at random leave about one run in each line that they touch. */
#define CLUSTERED_RUNS 3

/* Fewer pages than this show nothing about a region. */
#define LEAST_EVIDENCE 4

/*
 * Lines that are loaded unannounced cause no major faults, so those loads count towards a sample
 * too. They are judged LOADS_TO_TIME at a time. All of them count if the program spent less time on
 * each line than sequential access could, or if most were not predicted. Otherwise only one in
 * UNSUSPECTED_LOADS does.
 */
#define LOADS_TO_TIME 256
#define LEAST_SEQUENTIAL_NS_PER_MIB (12 * MAI_MICROSECOND)
#define UNSUSPECTED_LOADS 32

/* The program is thrashing if its random accesses fault at this rate for this long. */
#define THRASHING_TIME (5 * MAI_SECOND)
#define THRASHING_FAULTS_PER_SECOND 1000
/* On a slow disk far fewer faults are enough, if the program computes less than half the time. */
#define SLOW_FAULTS_PER_SECOND 50

/* Which of the first pages of a cold line are in memory, with one bit for each page. */
typedef struct snapshot {
    mai_region *region;
    char *address;
    uint64_t resident[SNAPSHOT_PAGES / WORD_PAGES];
} snapshot;

static struct {
    snapshot snapshots[MAX_SNAPSHOTS];
    size_t count; /* of snapshots; 0 between samples */
    uint64_t started, last_fault, next, interval;
    uint64_t least_pause; /* bounds the time that is spent on snapshots, under the lock */
    /*
     * Random access calls for frequent samples. Most of those leave out the regions in which
     * readahead is following a stride, and only an occasional one covers all regions.
     */
    bool all_regions;
    uint64_t next_all_regions;
    uint64_t faults, faults_to_end;
    uint64_t suspect_loads; /* since the last sample */
    bool loads_look_random; /* the latest were too quick or too unpredicted to be sequential */
    size_t rotation;        /* varies which lines and regions are sampled */
} sample;

/*
 * The start of the period that is being checked for thrashing. Every sample since then has found
 * random access.
 */
static struct {
    uint64_t time; /* 0 if the last conclusive sample found none */
    mai_paging paging;
    bool reported;
} random_period;

bool mai_sampling_expects_random(const mai_region *region)
{
    mai_assert_locked();
    return region->paging.settled_advice == MAI_ADVICE_RANDOM || sample.loads_look_random;
}

static snapshot take_snapshot(const mai_line *line)
{
    snapshot taken = {line->region, mai_line_address(line), {0}};
    unsigned char pages[SNAPSHOT_PAGES] = {0};
    mincore(taken.address, mai_min(mai_line_bytes(line), SNAPSHOT_PAGES * mai_page_bytes()), pages);
    for (size_t i = 0; i < SNAPSHOT_PAGES; i++)
        taken.resident[i / WORD_PAGES] |= (uint64_t)(pages[i] & 1) << i % WORD_PAGES;
    return taken;
}

static bool can_be_sampled(const mai_line *line)
{
    return mai_line_cold(line) && line->hint.kind != MAI_HINTED_SEQUENTIAL &&
           line->hint.kind != MAI_HINTED_SPARSE && line->hint.kind != MAI_HINTED_SCATTERED;
}

/* Whether a running loop has said how the region is used, which it knows better than a sample. */
static bool is_announced(const mai_region *region)
{
    return !mai_list_empty(&region->streams) || mai_in_random_loop(region);
}

/* Counts the lines of a region that the sample covers. */
static size_t lines_to_sample(const mai_region *region)
{
    size_t cold = 0;
    if (!sample.all_regions && mai_readahead_has_proven_stride(region))
        return 0;
    for (size_t i = 0; !is_announced(region) && i < region->count; i++)
        cold += can_be_sampled(&region->line[i]);
    return cold;
}

/* Takes snapshots of about `most` of the `cold` lines. Returns how many lines each stands for. */
static size_t snapshot_region(mai_region *region, size_t cold, size_t most)
{
    size_t step = (cold + most - 1) / most;
    size_t seen = sample.rotation;
    for (size_t i = 0; i < region->count && sample.count < MAX_SNAPSHOTS; i++) {
        if (can_be_sampled(&region->line[i]) && seen++ % step == 0)
            sample.snapshots[sample.count++] = take_snapshot(&region->line[i]);
    }
    return step;
}

static void start_sample(void)
{
    uint64_t start = mai_now();
    size_t regions = 0;
    sample.all_regions = mai_now() >= sample.next_all_regions;
    mai_each_region (region)
        regions += lines_to_sample(region) > 0;
    size_t region_step = regions / MAX_SNAPSHOTS + 1;
    size_t snapshots_each = mai_max(MAX_SNAPSHOTS / mai_max(regions, 1), 1);
    size_t seen = sample.rotation++;
    size_t line_step = 1;
    mai_each_region (region) {
        size_t cold = lines_to_sample(region);
        mai_advice before = region->paging.advice;
        region->sampling = (mai_region_sampling){.covered = cold > 0};
        if (cold > 0) {
            mai_readahead_close(region);
            mai_set_advice(region, MAI_ADVICE_RANDOM, before);
        }
        region->paging.settled_advice = before;
        if (cold > 0 && seen++ % region_step == 0)
            line_step = mai_max(line_step, snapshot_region(region, cold, snapshots_each));
    }
    size_t parts = mai_max(mai_line_size() / (SNAPSHOT_PAGES * mai_page_bytes()), 1);
    sample.faults_to_end = mai_window_faults() +
                           mai_max(FAULTS_TO_END, EXPECTED_CATCH * line_step * region_step * parts);
    sample.started = mai_now();
    sample.least_pause = mai_min((sample.started - start) * SAMPLE_DUTY, MAI_SECOND);
    sample.suspect_loads = 0;
}

/*
 * Whether the resident pages of a word form one run from either end. Sequential access leaves all
 * of them resident, or those up to where it has got.
 */
static bool is_dense(uint64_t pages)
{
    return (pages & (pages + 1)) == 0 || (~pages & (~pages + 1)) == 0;
}

/*
 * Adds the pages that have arrived since a snapshot to its region's counts, if the line still
 * exists and is cold.
 */
static void count_arrivals(const snapshot *before)
{
    mai_region *region = before->region;
    if (!region->line)
        return;
    const mai_line *line = mai_line_in(region, (uintptr_t)before->address);
    if (mai_line_address(line) != before->address || !mai_line_cold(line))
        return;
    snapshot now = take_snapshot(line);
    uint32_t runs_before = region->sampling.runs;
    uint64_t carry = 0;
    for (size_t i = 0; i < MAI_COUNT(now.resident); i++) {
        uint64_t arrived = now.resident[i] & ~before->resident[i];
        uint32_t gained = (uint32_t)__builtin_popcountll(arrived);
        region->sampling.runs += (uint32_t)__builtin_popcountll(arrived & ~(arrived << 1 | carry));
        region->sampling.words += arrived != 0;
        carry = arrived >> (WORD_PAGES - 1);
        if (is_dense(now.resident[i]))
            region->sampling.dense_pages += gained;
        else
            region->sampling.scattered_pages += gained;
    }
    region->sampling.lines++;
    if (region->sampling.runs > runs_before)
        region->sampling.touched_lines++;
}

/*
 * Pages with gaps between them are still best read in lines if they crowd into a few of those, as
 * when a sweep uses a part of every cell. So are those of a slow sweep, which leaves one short run.
 */
static void allow_for_locality(mai_region_sampling *counts)
{
    uint32_t pages = counts->scattered_pages + counts->dense_pages;
    bool clustered = counts->touched_lines * CLUSTERED_FRACTION <= counts->lines &&
                     pages >= counts->words * CLUSTERED_PAGES &&
                     counts->runs >= (uint32_t)counts->touched_lines * CLUSTERED_RUNS;
    if (clustered || counts->runs == 1) {
        counts->scattered_pages = 0;
        counts->dense_pages = pages;
    }
}

static bool looks_random(mai_region_sampling counts)
{
    return counts.scattered_pages >= LEAST_EVIDENCE &&
           (uint64_t)counts.scattered_pages * SCATTERED_WEIGHT > counts.dense_pages;
}

/*
 * Reports thrashing, with an estimate of the limit that would be enough. `worst` is the largest of
 * the regions that are accessed at random, and `random_bytes` is the size of them all.
 */
static void check_thrashing_unlocks(const mai_region *worst, size_t random_bytes)
{
    mai_paging paging = mai_memory_paging();
    uint64_t lasted = mai_now() - random_period.time;
    if (random_period.time != 0 && lasted < THRASHING_TIME)
        return;
    /* The first touch of a page is a fault too, but reads nothing. */
    uint64_t reads = mai_min(paging.faults - random_period.paging.faults,
                             paging.blocks_read - random_period.paging.blocks_read);
    bool idle = paging.user_ns - random_period.paging.user_ns < lasted / 2;
    uint64_t rate = idle ? SLOW_FAULTS_PER_SECOND : THRASHING_FAULTS_PER_SECOND;
    bool thrashing = random_period.time != 0 && reads > lasted / MAI_SECOND * rate;
    random_period.time = mai_now();
    random_period.paging = paging;
    if (!thrashing || random_period.reported)
        return;
    random_period.reported = true;
    size_t rest = mai_less(mai_memory_usage().anonymous, mai_charged(MAI_FOR_FRAMES));
    mai_cache.hooks.report_thrashing_unlocks(worst,
                                             (random_bytes + rest) / 7 * 8 + 4 * mai_line_size());
}

/* Whether the sample may decide for a region. A loop may have begun since it started. */
static bool is_covered(const mai_region *region)
{
    return region->sampling.covered && !is_announced(region);
}

static bool has_evidence(mai_region_sampling counts)
{
    return counts.scattered_pages + counts.dense_pages >= LEAST_EVIDENCE;
}

/*
 * The advice for a region after a conclusive sample. One with too little evidence of its own goes
 * by the counts of `all` that were covered. Leaving its advice as it was costs more traffic, as
 * in a transpose.
 */
static mai_advice advice_for(const mai_region *region, mai_region_sampling all, bool read_whole)
{
    if (!is_covered(region))
        return region->paging.settled_advice;
    mai_region_sampling counts = has_evidence(region->sampling) ? region->sampling : all;
    return looks_random(counts) && !read_whole ? MAI_ADVICE_RANDOM : MAI_ADVICE_SEQUENTIAL;
}

/*
 * Advises and reclassifies the regions after a conclusive sample. Returns whether any is left
 * advised as random on the strength of its own scattered pages.
 */
static bool apply_sample_unlocks(void)
{
    mai_region_sampling all = {0};
    size_t bytes = 0;
    size_t active = 0;
    mai_each_region (region) {
        if (!is_covered(region))
            continue;
        allow_for_locality(&region->sampling);
        if (looks_random(region->sampling)) {
            mai_reclassify_as_random(region);
            bytes += region->bytes;
        } else if (region->sampling.dense_pages > LEAST_EVIDENCE * SCATTERED_WEIGHT) {
            mai_reclassify_as_sequential(region);
        }
        active += region->sampling.scattered_pages == 0 ? region->sampling.touched_lines : 0;
        all.scattered_pages += region->sampling.scattered_pages;
        all.dense_pages += region->sampling.dense_pages;
    }
    mai_thrashing_note_active(active);
    /* If the windows can hold all the random regions whole, large reads fill them fastest. */
    bool read_whole = bytes > 0 && bytes <= mai_budget_share(MAI_SHARE_READ_WHOLE);
    const mai_region *worst = NULL;
    size_t random_bytes = 0;
    mai_each_region (region) {
        mai_advice advice = advice_for(region, all, read_whole);
        mai_advise(region, advice);
        if (is_covered(region) && looks_random(region->sampling))
            region->paging.random_until = 0;
        if (advice != MAI_ADVICE_RANDOM || region->sampling.scattered_pages == 0)
            continue;
        random_bytes += region->bytes;
        if (!worst || region->bytes > worst->bytes)
            worst = region;
    }
    if (worst)
        check_thrashing_unlocks(worst, random_bytes);
    return worst != NULL;
}

static void end_sample_unlocks(bool conclusive)
{
    for (size_t i = 0; conclusive && i < sample.count; i++)
        count_arrivals(&sample.snapshots[i]);
    sample.count = 0;
    if (!conclusive) {
        mai_each_region (region)
            mai_advise(region, region->paging.settled_advice);
    }
    uint64_t now = mai_now();
    if (sample.all_regions && conclusive)
        sample.next_all_regions = now + SAMPLE_DUTY * (now - sample.started);
    if (conclusive && apply_sample_unlocks()) {
        sample.interval = MIN_INTERVAL;
        sample.next = now + mai_max(MIN_INTERVAL, sample.least_pause);
        return;
    }
    /* A stall of the disk can make a sample inconclusive, so that does not end the period. */
    if (conclusive)
        random_period.time = 0;
    sample.interval = mai_clamp(2 * sample.interval, MIN_INTERVAL, MAX_INTERVAL);
    sample.next =
        now + mai_max(sample.interval, conclusive ? SAMPLE_DUTY * (now - sample.started) : 0);
}

static void count_suspect_loads(void)
{
    static uint64_t loads_before, unpredicted_before, user_ns_before;
    loads_before = mai_min(loads_before, mai_traffic.unannounced);
    uint64_t loads = mai_traffic.unannounced - loads_before;
    if (loads < LOADS_TO_TIME)
        return;
    uint64_t user_ns = mai_less(mai_memory_paging().user_ns, mai_thread_user_ns());
    uint64_t least_ns = loads * (mai_line_size() / MAI_MIB) * LEAST_SEQUENTIAL_NS_PER_MIB;
    /*
     * The runtime's other threads take processor time too, which can hide how little the program
     * spends on a line. So the loads that were not predicted are a second sign.
     */
    uint64_t unpredicted = mai_less(mai_traffic.unpredicted, unpredicted_before);
    unpredicted_before = mai_traffic.unpredicted;
    sample.loads_look_random =
        mai_less(user_ns, user_ns_before) < least_ns || unpredicted > loads / 2;
    sample.suspect_loads += sample.loads_look_random ? loads : loads / UNSUSPECTED_LOADS;
    loads_before += loads;
    user_ns_before = user_ns;
}

static bool is_due(uint64_t now, uint64_t faults)
{
    return now >= sample.next ||
           (faults - sample.faults >= MOST_UNSAMPLED_FAULTS &&
            now - sample.last_fault >= mai_max(MIN_INTERVAL, sample.least_pause));
}

void mai_sampling_review_unlocks(void)
{
    mai_assert_locked();
    count_suspect_loads();
    uint64_t now = mai_now();
    uint64_t faults = mai_window_faults();
    if (sample.count == 0) {
        /*
         * Small pages in the page cache get in the way of huge ones, so a sample waits until there
         * have been enough faults to fill the windows.
         */
        uint64_t enough = mai_max(FAULTS_TO_START, 2 * mai_budget_total() / mai_line_size());
        if (faults - sample.faults + sample.suspect_loads < enough || !is_due(now, faults) ||
            mai_charged(MAI_FOR_COLUMNS) > 0)
            return;
        start_sample();
        sample.last_fault = now;
    }
    if (faults != sample.faults)
        sample.last_fault = now;
    sample.faults = faults;
    bool conclusive = faults >= sample.faults_to_end;
    if (sample.count == 0 || conclusive || now - sample.last_fault > IDLE_TIME)
        end_sample_unlocks(conclusive);
}
