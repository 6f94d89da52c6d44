/*
 * At each tick, predict/quota gives every random section a quota, which is split among the
 * section's regions. For each region the review then does this:
 *
 * 1. If the quota has come to cover the whole region, it admits every line. A region that has been
 *    found idle is an exception: its lines are admitted one by one as they are missed.
 * 2. It may check a few lines, different ones each time. An admitted line is released if the
 * section is over its quota. In a cold line, the pages that have arrived since the last check count
 * as misses.
 * 3. A line with enough misses is given a heat, which is its misses per millisecond. It is admitted
 *    if its set has room, or in place of a line that is much colder. Admitted lines show no misses,
 *    so their heat is halved from time to time.
 * 4. It starts or continues a test eviction, to find out whether the region is still in use.
 *
 * Finally the budget is told how much of the window share the unadmitted parts of the quotas need.
 */
#include "cache/predict/admission.h"

#include "cache/core/budget.h"
#include "cache/core/load_queue.h"
#include "cache/core/paging.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/core/victim.h"
#include "cache/predict/promote.h"
#include "cache/predict/quota.h"
#include "cache/predict/readahead.h"
#include "os/sys.h"

/* The admitted lines in one set of a set-associative section. */
#define WAYS 8
/* About this many lines, of all random sections together, are checked at each tick. */
#define LINES_PER_REVIEW 64
/* Asking the kernel about them is slow, and may take only one part in so many of the time. */
#define CHECK_DUTY 32
#define MAX_CHECK_PAUSE (100 * MAI_MILLISECOND)
/* A line is worth a frame once its misses have cost about as much as loading it would. */
#define MISSES_TO_ADMIT 32
/* A line replaces an admitted one whose heat is at most this fraction of its own. */
#define REPLACEMENT_RATIO 0.5F
/*
 * A region's heats are halved after this many misses for each admitted line. By then the misses
 * have cost 16 times what measuring the heats afresh would.
 */
#define MISSES_PER_ADMITTED_LINE (16 * MISSES_TO_ADMIT)
/* A section that has had no admitted line and no miss for this long gets no quota. */
#define IDLE_TIME (2 * MAI_SECOND)

/* A test eviction lasts until the rest of the program has missed this many times the budget. */
#define TEST_BUDGETS 4
#define BYTES_PER_FAULT (64 * MAI_KIB)
/*
 * After this many test evictions in a row that nothing misses, a region's lines are all released.
 */
#define UNMISSED_TO_RELEASE 2
/* The pause between test evictions doubles, within these bounds, each time that one is missed. */
#define MIN_TEST_INTERVAL (MAI_SECOND / 2)
#define MAX_TEST_INTERVAL (8 * MAI_SECOND)

/* What streams have needed falls by one part in so many at each tick. */
#define PASSING_DECAY 64

static size_t review_count; /* varies which lines are checked and tested */

/* Admitting a cold line queues its load. Releasing a line cancels a load that no holder needs. */
static void set_admitted(mai_line *line, bool admitted)
{
    size_t bytes = line->admitted != admitted ? mai_line_bytes(line) : 0;
    size_t change = admitted ? bytes : -bytes;
    line->admitted = admitted;
    line->region->admission.bytes += change;
    line->region->section->admitted_bytes += change;
    (admitted ? mai_charge : mai_uncharge)(MAI_FOR_ADMITTED, bytes);
    if (admitted)
        mai_queue_promotion(line);
    if (!admitted && mai_line_state_of(line) == MAI_LINE_WANTED && line->hold.count == 0)
        mai_dequeue_load(line, MAI_LINE_COLD);
}

void mai_admission_release(mai_region *region)
{
    mai_assert_locked();
    for (size_t i = 0; region->admission.bytes > 0 && i < region->count; i++)
        set_admitted(&region->line[i], false);
    region->admission.tested = NULL;
}

void mai_move_to_section(mai_region *region, mai_section *section)
{
    mai_assert_locked();
    if (section == region->section)
        return;
    mai_admission_release(region);
    size_t resident = 0;
    for (size_t i = 0; i < region->count; i++)
        resident += mai_line_resident(&region->line[i]) ? mai_line_bytes(&region->line[i]) : 0;
    mai_section_leave(region);
    region->section->resident_bytes -= resident;
    region->section = section;
    region->admission = (mai_region_admission){0};
    section->resident_bytes += resident;
    mai_section_enter(region);
    mai_readahead_close(region);
    if ((mai_paging_by_uffd() || mai_cache.prot_none) && mai_cache.tiering)
        mai_repage(mai_region_span(region));
}

/*
 * Admits a line if its set has room, or else in place of a much colder line of that set. `quota` is
 * the region's. Line i belongs to set i % sets.
 */
static void admit(mai_line *line, size_t quota)
{
    mai_region *region = line->region;
    size_t frames = mai_max(quota >> mai_line_shift, 1);
    size_t sets = mai_max(frames / WAYS, 1);
    size_t taken = 0;
    mai_line *coldest = NULL;
    for (size_t i = (size_t)(line - region->line) % sets; i < region->count; i += sets) {
        mai_line *way = &region->line[i];
        taken += way->admitted;
        if (way->admitted && (!coldest || way->admission.heat < coldest->admission.heat))
            coldest = way;
    }
    bool full = taken * sets >= frames ||
                region->section->admitted_bytes + mai_line_bytes(line) > region->section->quota;
    if (full && (!coldest || coldest->admission.heat > line->admission.heat * REPLACEMENT_RATIO))
        return;
    if (full)
        set_admitted(coldest, false);
    set_admitted(line, true);
}

static void count_misses(mai_line *line, size_t misses)
{
    mai_region *region = line->region;
    mai_account_stalls(region, (mai_stalls){.misses = misses});
    region->section->needed_at = mai_now();
    line->admission.misses = (uint16_t)mai_min(line->admission.misses + misses, UINT16_MAX);
    region->admission.misses += misses;
    if (region->admission.misses <
        MISSES_PER_ADMITTED_LINE * ((region->admission.bytes >> mai_line_shift) + 1))
        return;
    region->admission.misses = 0;
    for (size_t i = 0; i < region->count; i++)
        region->line[i].admission.heat /= 2;
}

/*
 * Returns how much of a cold line's first 2 MiB is in memory. The kernel would be slow to count
 * remote pages, so for a PROT_NONE line this scales down the total that is already known.
 */
static size_t sampled_bytes(const mai_line *line)
{
    if (line->prot_none)
        return line->remote.bytes >> (mai_line_shift - MAI_MIN_LINE_SHIFT);
    return mai_resident_bytes(mai_line_address(line),
                              mai_min(mai_line_bytes(line), (size_t)1 << MAI_MIN_LINE_SHIFT));
}

/*
 * Counts the pages that have arrived in a cold line since the last check, and may admit the line.
 */
static void check_line(mai_line *line, size_t quota)
{
    mai_region *region = line->region;
    uint32_t now = (uint32_t)(mai_now() / MAI_MILLISECOND);
    size_t pages = mai_line_cold(line) ? sampled_bytes(line) / mai_page_bytes() : 0;
    size_t arrived = mai_less(pages, line->admission.pages_seen);
    line->admission.pages_seen = (uint16_t)pages;
    if (line->admission.misses == 0)
        line->admission.counted_from = line->admission.looked_at;
    line->admission.looked_at = now;
    if (arrived == 0)
        return;
    count_misses(line, region->paging.advice == MAI_ADVICE_RANDOM ? arrived : 1);
    bool whole = quota >= region->bytes;
    if (!whole && line->admission.misses < MISSES_TO_ADMIT &&
        region->paging.advice == MAI_ADVICE_RANDOM)
        return;
    line->admission.heat =
        (float)line->admission.misses / (float)(now - line->admission.counted_from + 1);
    line->admission.misses = 0;
    if (whole)
        set_admitted(line, true);
    else if (region->section->plan.structure != MAI_STRUCTURE_FULLY_ASSOCIATIVE)
        admit(line, quota);
}

/* Estimates how many bytes all misses have read so far. Test evictions are timed by this. */
static uint64_t miss_traffic(void)
{
    return mai_traffic.loaded + mai_budget->faults * BYTES_PER_FAULT;
}

/* Returns an admitted line from a place that varies, or NULL if there is none. */
static mai_line *any_admitted_line(const mai_region *region)
{
    const size_t golden_ratio = 0x9e3779b9;
    for (size_t i = 0; i < region->count; i++) {
        size_t start = review_count * golden_ratio % region->count;
        mai_line *line = &region->line[(start + i) % region->count];
        if (line->admitted)
            return line;
    }
    return NULL;
}

static void start_test_eviction(mai_region *region)
{
    mai_line *line = any_admitted_line(region);
    if (!line)
        return;
    region->admission.tested = line;
    region->admission.pressure = miss_traffic();
    line->admission.pages_seen = 0;
    set_admitted(line, false);
    mai_victim_request(mai_line_span(line));
}

/* Starts a test eviction if one is due, or ends the current one if its outcome is known. */
static void review_test_eviction(mai_region *region, size_t quota)
{
    mai_region_admission *admission = &region->admission;
    bool enough_traffic = miss_traffic() - admission->pressure >= TEST_BUDGETS * mai_budget_total();
    if (!admission->tested) {
        if (admission->bytes > 0 && enough_traffic && mai_now() >= admission->next_test)
            start_test_eviction(region);
        return;
    }
    check_line(admission->tested, quota);
    if (admission->tested->admitted || admission->tested->admission.pages_seen > 0) {
        admission->unmissed = 0;
        admission->interval =
            mai_clamp(2 * admission->interval, MIN_TEST_INTERVAL, MAX_TEST_INTERVAL);
        admission->next_test = mai_now() + admission->interval;
        admission->tested = NULL;
    } else if (enough_traffic) {
        admission->tested = NULL;
        admission->on_demand = true;
        if (++admission->unmissed == UNMISSED_TO_RELEASE) {
            admission->unmissed = 0;
            mai_admission_release(region);
        }
    }
}

/*
 * Reviews a region, and checks every `step`th of its lines from `phase` on. Returns whether the
 * region is left to the windows, wholly or in part.
 */
static bool review_region(mai_region *region, size_t quota, size_t step, size_t phase)
{
    mai_section *section = region->section;
    mai_region_admission *admission = &region->admission;
    bool whole = quota >= region->bytes;
    bool paged = !whole && section->plan.line_bytes < 2 * MAI_MIB;
    if (mai_list_empty(&region->streams) && (paged || whole != admission->whole))
        mai_advise(region, paged ? MAI_ADVICE_RANDOM : MAI_ADVICE_SEQUENTIAL);
    if (!whole && section->plan.structure == MAI_STRUCTURE_FULLY_ASSOCIATIVE)
        mai_admission_release(region);
    if (whole && !admission->whole && !admission->on_demand) {
        for (size_t i = 0; i < region->count; i++)
            set_admitted(&region->line[i], true);
    }
    admission->whole = whole;

    for (size_t i = phase; i < region->count; i += step) {
        mai_line *line = &region->line[i];
        if (line->admitted)
            set_admitted(line, section->admitted_bytes <= section->quota);
        else
            check_line(line, quota);
    }
    if (section->plan.structure != MAI_STRUCTURE_RESIDENT && section->plan.share == 0)
        review_test_eviction(region, quota);
    if (admission->bytes > 0)
        section->needed_at = mai_now();
    return !whole;
}

/*
 * Returns a region's part of its section's quota, which as a rule is in proportion to its size. In
 * a fully associative section, small regions are instead admitted whole while they fit in half of
 * the quota, and the others are left to the windows. `given` adds up the former.
 */
static size_t quota_of(const mai_region *region, size_t *given)
{
    const mai_section *section = region->section;
    if (section->quota == section->bytes)
        return region->bytes;
    if (section->plan.structure != MAI_STRUCTURE_FULLY_ASSOCIATIVE)
        return (size_t)((double)section->quota / (double)section->bytes * (double)region->bytes);
    if (*given + region->bytes > section->quota / 2)
        return 0;
    *given += region->bytes;
    return region->bytes;
}

/*
 * Sets the bounds of the window share. A section that is `paged` takes the unadmitted part of its
 * quota in the windows, which also need some room for whatever else faults.
 */
static void bound_windows(const bool *paged)
{
    size_t quotas = 0;
    bool planned = false;
    size_t least = 0;
    for (size_t i = 0; i < mai_section_count; i++) {
        const mai_section *section = &mai_sections[i];
        size_t unadmitted = paged[i] ? mai_less(section->quota, section->admitted_bytes) : 0;
        bool fully_associative = section->plan.structure == MAI_STRUCTURE_FULLY_ASSOCIATIVE;
        planned |= fully_associative && unadmitted > 0;
        quotas += unadmitted;
        least += fully_associative && section->plan.share > 0 ? unadmitted : 0;
    }
    size_t others = quotas > least ? mai_budget_share(MAI_SHARE_OTHER_WINDOWS) : 0;
    mai_budget_bound_windows(least, planned ? quotas + others : SIZE_MAX);
}

/*
 * A program that goes through very many arrays at once needs more room than is set aside for
 * streams, and would miss at every turn without it. The need is remembered for a while, since it
 * comes and goes with the loops.
 */
static size_t room_for_sections(void)
{
    static size_t passing;
    passing = mai_max(passing - passing / PASSING_DECAY,
                      mai_charged(MAI_FOR_STREAMS) + mai_charged(MAI_FOR_READAHEAD));
    size_t all = mai_budget_divisible();
    return mai_less(all, mai_less(passing, mai_share_of(MAI_SHARE_PASSAGE, all)) * 3 / 2);
}

void mai_admission_review(void)
{
    mai_assert_locked();
    size_t random_bytes = 0;
    for (size_t i = 0; i < mai_section_count; i++)
        random_bytes += mai_section_is_random(&mai_sections[i]) ? mai_sections[i].bytes : 0;
    bool paged[MAI_MAX_SECTIONS] = {0};
    size_t given[MAI_MAX_SECTIONS] = {0};
    mai_divide_budget(mai_sections, mai_section_count, room_for_sections(),
                      mai_less(mai_now(), IDLE_TIME));
    static uint64_t next_check;
    uint64_t start = mai_now();
    bool checking = start >= next_check;
    size_t step = (random_bytes >> mai_line_shift) / LINES_PER_REVIEW + 1;
    size_t position = review_count;
    review_count += checking;
    mai_each_region (region) {
        if (random_bytes == 0)
            break;
        size_t index = (size_t)(region->section - mai_sections);
        if (!mai_section_is_random(region->section) ||
            mai_line_state_of(region->line) == MAI_LINE_ABSENT)
            continue;
        paged[index] |= review_region(region, quota_of(region, &given[index]), step,
                                      checking ? position % step : region->count);
        position += region->count;
    }
    if (checking)
        next_check = start + mai_min((mai_now() - start) * CHECK_DUTY, MAX_CHECK_PAUSE);
    bound_windows(paged);
}
