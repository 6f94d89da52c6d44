#include "cache/predict/admission.h"

#include "cache/core/budget.h"
#include "cache/core/load_queue.h"
#include "cache/core/paging.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/core/victim.h"
#include "cache/predict/quota.h"
#include "cache/predict/readahead.h"
#include "os/sys.h"

#define WAYS 8
#define LINES_PER_REVIEW 64
/* A line has earned a frame when its misses have cost about as much as loading it. */
#define MISSES_TO_ADMIT 32
/* It takes the frame of another that was missed at most this part as often. */
#define REPLACEMENT_RATIO 0.5F
/* Heat halves when misses have cost this many times what measuring it afresh would. */
#define MISSES_PER_KEPT_LINE (16 * MISSES_TO_ADMIT)
/* A table that keeps nothing and has missed nothing for this long has no claim. */
#define IDLE_TIME (2 * MAI_SECOND)

/* A probation lasts until the rest of the program has missed this many budgets' worth. */
#define PROBATION_BUDGETS 4
#define BYTES_PER_FAULT (64 * MAI_KIB)
#define STRIKES_TO_RELEASE 2
#define MIN_PROBATION_INTERVAL (MAI_SECOND / 2)
#define MAX_PROBATION_INTERVAL (8 * MAI_SECOND)

static size_t turn; /* varies which lines are looked at */

static void set_kept(mai_line *line, bool kept)
{
    size_t bytes = line->admission.admitted != kept ? mai_line_bytes(line) : 0;
    size_t change = kept ? bytes : -bytes;
    line->admission.admitted = kept;
    line->region->admission.bytes += change;
    line->region->section->admitted_bytes += change;
    (kept ? mai_charge : mai_uncharge)(MAI_FOR_ADMITTED, bytes);
    if (kept && mai_line_cold(line) && line->hold.count == 0) {
        line->hold.use = MAI_USE_MAY_WRITE;
        mai_queue_load(line);
    }
    if (!kept && mai_line_state_of(line) == MAI_LINE_WANTED && line->hold.count == 0)
        mai_dequeue_load(line, MAI_LINE_COLD);
}

void mai_admission_release(mai_region *region)
{
    mai_assert_locked();
    for (size_t i = 0; region->admission.bytes > 0 && i < region->count; i++)
        set_kept(&region->line[i], false);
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

/* Takes a free way of the line's set, or that of a much colder line. */
static void admit(mai_line *line, size_t quota)
{
    mai_region *region = line->region;
    size_t frames = mai_max(quota >> mai_line_shift, 1);
    size_t sets = mai_max(frames / WAYS, 1);
    size_t taken = 0;
    mai_line *coldest = NULL;
    for (size_t i = (size_t)(line - region->line) % sets; i < region->count; i += sets) {
        mai_line *way = &region->line[i];
        taken += way->admission.admitted;
        if (way->admission.admitted && (!coldest || way->admission.heat < coldest->admission.heat))
            coldest = way;
    }
    bool full = taken * sets >= frames ||
                region->section->admitted_bytes + mai_line_bytes(line) > region->section->quota;
    if (full && (!coldest || coldest->admission.heat > line->admission.heat * REPLACEMENT_RATIO))
        return;
    if (full)
        set_kept(coldest, false);
    set_kept(line, true);
}

static void count_misses(mai_line *line, size_t misses)
{
    mai_region *region = line->region;
    mai_account_stalls(region, (mai_stalls){.misses = misses});
    region->section->needed_at = mai_now();
    line->admission.misses = (uint16_t)mai_min(line->admission.misses + misses, UINT16_MAX);
    region->admission.misses += misses;
    if (region->admission.misses <
        MISSES_PER_KEPT_LINE * ((region->admission.bytes >> mai_line_shift) + 1))
        return;
    region->admission.misses = 0;
    for (size_t i = 0; i < region->count; i++)
        region->line[i].admission.heat /= 2;
}

/* What is in memory of a cold line's first 2 MiB. The kernel would be slow to count leaves. */
static size_t sampled_bytes(const mai_line *line)
{
    if (line->prot_none)
        return line->remote.bytes >> (mai_line_shift - MAI_MIN_LINE_SHIFT);
    return mai_resident_bytes(mai_line_address(line),
                              mai_min(mai_line_bytes(line), (size_t)1 << MAI_MIN_LINE_SHIFT));
}

/* Counts the pages that have arrived in a cold line since the last look, and may admit it. */
static void look_at(mai_line *line, size_t quota)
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
        set_kept(line, true);
    else if (region->section->plan.structure != MAI_STRUCTURE_FULLY_ASSOCIATIVE)
        admit(line, quota);
}

static uint64_t pressure(void)
{
    return mai_traffic.loaded + mai_budget->faults * BYTES_PER_FAULT;
}

static void start_probation(mai_region *region)
{
    const size_t golden_ratio = 0x9e3779b9;
    size_t index = turn * golden_ratio % region->count;
    while (!region->line[index].admission.admitted)
        index = (index + 1) % region->count;
    mai_line *line = &region->line[index];
    region->admission.tested = line;
    region->admission.pressure = pressure();
    line->admission.pages_seen = 0;
    set_kept(line, false);
    mai_victim_request(mai_line_span(line));
}

static void review_probation(mai_region *region, size_t quota)
{
    mai_region_admission *keeping = &region->admission;
    bool pressed = pressure() - keeping->pressure >= PROBATION_BUDGETS * mai_budget_total();
    if (!keeping->tested) {
        if (keeping->bytes > 0 && pressed && mai_now() >= keeping->next_test)
            start_probation(region);
        return;
    }
    look_at(keeping->tested, quota);
    if (keeping->tested->admission.admitted || keeping->tested->admission.pages_seen > 0) {
        keeping->unmissed = 0;
        keeping->interval =
            mai_clamp(2 * keeping->interval, MIN_PROBATION_INTERVAL, MAX_PROBATION_INTERVAL);
        keeping->next_test = mai_now() + keeping->interval;
        keeping->tested = NULL;
    } else if (pressed) {
        keeping->tested = NULL;
        keeping->on_demand = true;
        if (++keeping->unmissed == STRIKES_TO_RELEASE) {
            keeping->unmissed = 0;
            mai_admission_release(region);
        }
    }
}

/* Returns whether it is left to the windows, wholly or in part. */
static bool review(mai_region *region, size_t quota, size_t step, size_t phase)
{
    mai_section *section = region->section;
    mai_region_admission *keeping = &region->admission;
    bool whole = quota >= region->bytes;
    bool paged = !whole && section->plan.line_bytes < 2 * MAI_MIB;
    if (mai_list_empty(&region->streams) && (paged || whole != keeping->whole))
        mai_advise(region, paged ? MAI_ADVICE_RANDOM : MAI_ADVICE_SEQUENTIAL);
    if (!whole && section->plan.structure == MAI_STRUCTURE_FULLY_ASSOCIATIVE)
        mai_admission_release(region);
    if (whole && !keeping->whole && !keeping->on_demand) {
        for (size_t i = 0; i < region->count; i++)
            set_kept(&region->line[i], true);
    }
    keeping->whole = whole;

    for (size_t i = phase; i < region->count; i += step) {
        mai_line *line = &region->line[i];
        if (line->admission.admitted)
            set_kept(line, section->admitted_bytes <= section->quota);
        else
            look_at(line, quota);
    }
    if (section->plan.structure != MAI_STRUCTURE_RESIDENT && section->plan.share == 0)
        review_probation(region, quota);
    if (keeping->bytes > 0)
        section->needed_at = mai_now();
    return !whole;
}

/* In a fully associative section, a region that is small beside the quota is not paged. */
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

/* Paged tables take their quotas in the windows, beside a part for whatever else faults. */
static void bound_windows(const bool *paged)
{
    size_t quotas = 0;
    bool planned = false;
    size_t least = 0;
    for (size_t i = 0; i < mai_section_count; i++) {
        const mai_section *section = &mai_sections[i];
        size_t unkept = paged[i] ? mai_less(section->quota, section->admitted_bytes) : 0;
        bool fully = section->plan.structure == MAI_STRUCTURE_FULLY_ASSOCIATIVE;
        planned |= fully && unkept > 0;
        quotas += unkept;
        least += fully && section->plan.share > 0 ? unkept : 0;
    }
    size_t others = quotas > least ? mai_budget_share(MAI_SHARE_OTHER_WINDOWS) : 0;
    mai_budget_bound_windows(least, planned ? quotas + others : SIZE_MAX);
}

void mai_admission_review(void)
{
    mai_assert_locked();
    size_t table_bytes = 0;
    for (size_t i = 0; i < mai_section_count; i++)
        table_bytes += mai_section_is_random(&mai_sections[i]) ? mai_sections[i].bytes : 0;
    bool paged[MAI_MAX_SECTIONS] = {0};
    size_t given[MAI_MAX_SECTIONS] = {0};
    mai_divide_budget(mai_sections, mai_section_count, mai_budget_divisible(),
                      mai_less(mai_now(), IDLE_TIME));
    size_t step = (table_bytes >> mai_line_shift) / LINES_PER_REVIEW + 1;
    size_t position = turn++;
    mai_each_region (region) {
        if (table_bytes == 0)
            break;
        size_t index = (size_t)(region->section - mai_sections);
        if (!mai_section_is_random(region->section) ||
            mai_line_state_of(region->line) == MAI_LINE_ABSENT)
            continue;
        paged[index] |= review(region, quota_of(region, &given[index]), step, position % step);
        position += region->count;
    }
    bound_windows(paged);
}
