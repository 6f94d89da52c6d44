/*
 * The planner's decisions about sites: which section each belongs to, and that section's policy.
 *
 * The worth of a site is the traffic that keeping one of its bytes in memory would save, relative
 * to the average byte of the program. Each site then gets one of three kinds of section:
 *
 * 1. A small site with a high worth goes to the resident section, which is never evicted.
 * 2. A site whose random accesses dominate gets a random section of its own, named "table-N". Its
 *    miss curve decides the structure, and the length of its visits decides the line size.
 * 3. Every other site goes to a streaming section (a "ring" in the file format), together with the
 *    sites whose worth rounds to the same power of two.
 */
#include "profiles/planner.h"

#include "os/base.h"

#include <math.h>
#include <string.h>

/* Apart from the data that it fetches, a miss takes about as long as streaming this many bytes. */
#define BYTES_PER_MISS 65536.0
/* A site is hot if its worth is more than this many times that of the average byte. */
#define HOT_FACTOR 4
/* A site is small if it is at most this fraction of all data. */
#define SMALL_PART (1.0 / 64)
/* Fewer sampled visits than this are too few to estimate a miss curve. */
#define LEAST_VISITS 64
/*
 * A site has a working set if, with at most this fraction of it in memory, at most this fraction of
 * its accesses miss.
 */
#define KNEE 0.25
/* There is a streaming section for each power of two of worth, from 1/64 to 1024. */
#define LEAST_EXPONENT (-6)
#define MOST_EXPONENT 10
#define MAX_RANDOM_SECTIONS 40
/* A stride in this range is probably one record. A longer one could be a row that is used whole. */
#define LEAST_WIDE_RECORD 64
#define MOST_WIDE_RECORD 1024
/* A visit of at most this much leaves most of the smallest line unused. */
#define SMALL_VISIT_BYTES 512

/* What the profile says about a site, as proportions of the whole program. */
typedef struct usage {
    double size;
    /* The worth of one byte for each kind of access, relative to the average byte. */
    double sequential_worth, random_worth;
    double visit_bytes; /* the average length of a visit, or 0 if too few were sampled */
    float misses[MAI_CURVE_POINTS];
} usage;

typedef struct traffic {
    double sequential_bytes, random_accesses;
} traffic;

/* Returns the traffic of one site, or of all sites if `site` is NULL. */
static traffic traffic_of(const mai_profile *profile, const mai_site_profile *site)
{
    traffic sum = {0};
    for (size_t i = 0; i < profile->loops.count; i++) {
        const mai_loop_profile *loop = profile->loops.records[i];
        for (const mai_touch *t = loop->touches; t != loop->touches + loop->touch_count; t++) {
            if (site && t->site != site->where.id)
                continue;
            if (t->pattern == MAI_PATTERN_PROBE)
                sum.random_accesses += (double)t->amount;
            else if (!loop->nested)
                sum.sequential_bytes += (double)t->amount;
        }
    }
    return sum;
}

static usage usage_of(const mai_profile *profile, const mai_site_profile *site, double footprint,
                      double sequential_bytes)
{
    const mai_reuse *reuse = &site->reuse;
    traffic own = traffic_of(profile, site);
    usage used = {.size = (double)site->peak_bytes / footprint};
    double visits = 0;
    for (size_t k = 0; k < MAI_CURVE_POINTS; k++)
        visits += (double)reuse->distances[k];
    /* Loops count every irregular access, and the samples show how many of those start a visit. */
    if (reuse->samples > 0)
        own.random_accesses = fmax(own.random_accesses * visits / (double)reuse->samples,
                                   (double)reuse->estimated_visits);

    bool known = visits >= LEAST_VISITS;
    double hits = 0;
    for (size_t k = 0; k < MAI_CURVE_POINTS; k++) {
        hits = known ? hits + (double)reuse->distances[k] / visits : mai_curve_fraction(k);
        used.misses[k] = (float)fmax(1 - hits, 0);
    }
    used.visit_bytes = known ? (double)reuse->visit_bytes / visits : 0;
    used.sequential_worth = own.sequential_bytes / sequential_bytes / used.size;
    used.random_worth =
        own.random_accesses * (BYTES_PER_MISS + used.visit_bytes) / sequential_bytes / used.size;
    return used;
}

/*
 * Returns whether random accesses dominate. Visits that are known to be short weigh more, because
 * in a streaming section each would fetch a whole line.
 */
static bool is_random(const usage *used)
{
    double waste =
        used->visit_bytes > 0 ? MAI_FRAME_LINE / (BYTES_PER_MISS + used->visit_bytes) : 1;
    return used->random_worth * waste > HOT_FACTOR * fmax(used->sequential_worth, 1);
}

/* Returns the section with that name, adding it if there is none. */
static mai_planned_section *section_named(mai_plan *plan, const char *name)
{
    mai_planned_section *section = plan->sections;
    while (section < plan->sections + plan->section_count && strcmp(section->plan.name, name) != 0)
        section++;
    if (section < plan->sections + plan->section_count)
        return section;
    plan->section_count++;
    section->plan = mai_default_section(name);
    mai_give_reason(section, MAI_DECIDE_LINE, "all of a line is used, and this is a huge page");
    mai_give_reason(section, MAI_DECIDE_PREFETCH,
                    "the depth follows the measured speeds of the device and the loop");
    return section;
}

static mai_planned_section *plan_streaming(mai_plan *plan, const usage *used)
{
    double exact = used->sequential_worth > 0 ? log2(used->sequential_worth) : 0;
    int exponent = (int)lround(fmin(fmax(exact, LEAST_EXPONENT), MOST_EXPONENT));
    char name[MAI_SECTION_NAME_BYTES] = "streamed";
    if (exponent != 0)
        snprintf(name, sizeof name, "streamed-%s%d", exponent > 0 ? "x" : "1/",
                 1 << (exponent > 0 ? exponent : -exponent));
    mai_planned_section *section = section_named(plan, name);
    section->plan.worth = ldexpf(1, exponent);
    mai_give_reason(section, MAI_DECIDE_STRUCTURE,
                    "loops access it sequentially, or few random accesses were seen");
    mai_give_reason(section, MAI_DECIDE_EVICTION,
                    "a repeated pass would miss every line under LRU, so a fixed part stays");
    mai_give_reason(
        section, MAI_DECIDE_SHARE,
        "it is traversed about %g times as often as the average byte; lines compete for "
        "what the random sections leave",
        (double)section->plan.worth);
    return section;
}

static mai_planned_section *plan_resident(mai_plan *plan)
{
    mai_planned_section *section = section_named(plan, "hot");
    section->plan.structure = MAI_STRUCTURE_RESIDENT;
    mai_give_reason(section, MAI_DECIDE_STRUCTURE,
                    "each site is at most 1/%g of the data, and used over %d times as much as the "
                    "average byte",
                    1 / SMALL_PART, HOT_FACTOR);
    mai_give_reason(section, MAI_DECIDE_EVICTION, "it is too small to be worth evicting");
    mai_give_reason(section, MAI_DECIDE_SHARE, "all that it needs, up to half the budget");
    return section;
}

static void choose_line(mai_planned_section *section, double visit_bytes)
{
    if (visit_bytes == 0) {
        mai_give_reason(section, MAI_DECIDE_LINE,
                        "too few accesses were sampled to tell; the runtime tries smaller ones");
        return;
    }
    uint32_t *line = &section->plan.line_bytes;
    for (*line = MAI_PAGE_LINE; *line < MAI_LARGEST_LINE && 2.0 * *line <= visit_bytes;)
        *line *= 2;
    mai_give_reason(section, MAI_DECIDE_LINE, "a visit uses %.0f bytes on average", visit_bytes);
}

static void choose_structure(mai_planned_section *section)
{
    const float *misses = section->plan.misses;
    size_t knee = 0;
    while (mai_curve_fraction(knee) <= KNEE && misses[knee] > KNEE)
        knee++;
    if (mai_curve_fraction(knee) <= KNEE) {
        section->plan.structure = MAI_STRUCTURE_SET_ASSOCIATIVE;
        mai_give_reason(section, MAI_DECIDE_STRUCTURE,
                        "it is accessed at random, and %.0f%% of the accesses fall in a working "
                        "set of 1/%g of it",
                        100 * (1 - (double)misses[knee]), 1 / mai_curve_fraction(knee));
        mai_give_reason(section, MAI_DECIDE_EVICTION,
                        "frames go to the lines that would miss most often");
    } else {
        section->plan.structure = MAI_STRUCTURE_FULLY_ASSOCIATIVE;
        mai_give_reason(
            section, MAI_DECIDE_STRUCTURE,
            "it is accessed at random, and shows no working set; it stays whole in memory if its "
            "share allows");
        mai_give_reason(section, MAI_DECIDE_EVICTION, "pages that are used again outlast a scan");
    }
}

/* Only MAX_RANDOM_SECTIONS sites get a section of their own. Any others join the last one. */
static mai_planned_section *plan_random(mai_plan *plan, const usage *used, size_t number)
{
    char name[MAI_SECTION_NAME_BYTES];
    snprintf(name, sizeof name, "table-%zu",
             number < MAX_RANDOM_SECTIONS ? number : MAX_RANDOM_SECTIONS);
    mai_planned_section *section = section_named(plan, name);
    section->plan.size = fminf(section->plan.size + (float)used->size, 1);
    if (number > MAX_RANDOM_SECTIONS)
        return section;
    section->plan.worth =
        (float)fmin(used->random_worth + used->sequential_worth, MAI_GREATEST_WORTH);
    memcpy(section->plan.misses, used->misses, sizeof used->misses);
    choose_structure(section);
    choose_line(section, used->visit_bytes);
    mai_give_reason(section, MAI_DECIDE_SHARE,
                    "a byte of it is worth %.0f average bytes; it gets memory for as long as its "
                    "miss curve gains more than any other",
                    (double)section->plan.worth);
    return section;
}

static uint64_t step_of(const mai_touch *touch)
{
    return touch->stride < 0 ? -(uint64_t)touch->stride : (uint64_t)touch->stride;
}

/*
 * Returns whether all of a loop's accesses are sequential with small strides. One large stride
 * makes the whole loop a field loop, even for an array of which it uses every byte.
 */
static bool is_dense(const mai_loop_profile *loop)
{
    for (const mai_touch *t = loop->touches; t != loop->touches + loop->touch_count; t++) {
        if (t->pattern == MAI_PATTERN_PROBE || step_of(t) >= MAI_LEAST_RECORD_BYTES)
            return false;
    }
    return true;
}

typedef struct transfer {
    uint16_t mode;
    int rank; /* among the sites of a section, the highest rank decides */
    const char *reason;
} transfer;

static const transfer whole_lines = {MAI_TRANSFER_LINES, 1,
                                     "loops only access it sequentially, without gaps"};
static const transfer undecided = {
    MAI_TRANSFER_AUTO, 2, "the profile does not show how much of a line is used; the link decides"};
static const transfer fields = {
    MAI_TRANSFER_PARTS, 3, "loops mostly step through wide records, and may use few of the fields"};
static const transfer small_ranges = {MAI_TRANSFER_PARTS, 4,
                                      "it is accessed at random, in small ranges"};

/* A profile has the strides of loops, but not how many bytes of each step they use. */
static const transfer *transfer_from_strides(const mai_profile *profile,
                                             const mai_site_profile *site)
{
    double sequential = 0;
    double in_records = 0;
    bool dense = site->reuse.samples == 0;
    for (size_t i = 0; i < profile->loops.count; i++) {
        const mai_loop_profile *loop = profile->loops.records[i];
        for (const mai_touch *t = loop->touches; t != loop->touches + loop->touch_count; t++) {
            if (t->site != site->where.id || loop->nested)
                continue;
            dense &= t->stride != 0 && is_dense(loop);
            sequential += t->pattern == MAI_PATTERN_PROBE ? 0 : (double)t->amount;
            if (step_of(t) >= LEAST_WIDE_RECORD && step_of(t) <= MOST_WIDE_RECORD)
                in_records += (double)t->amount;
        }
    }
    if (2 * in_records > sequential)
        return &fields;
    return dense && sequential > 0 ? &whole_lines : &undecided;
}

static const transfer *transfer_of(const mai_profile *profile, const mai_site_profile *site,
                                   const usage *used)
{
    if (is_random(used) && used->visit_bytes > 0 && used->visit_bytes <= SMALL_VISIT_BYTES)
        return &small_ranges;
    return transfer_from_strides(profile, site);
}

/* `*chosen` is the transfer that the section's earlier sites have asked for, or NULL. */
static void choose_transfer(mai_planned_section *section, const transfer **chosen,
                            const transfer *wanted)
{
    if (*chosen && (*chosen)->rank >= wanted->rank)
        return;
    *chosen = wanted;
    section->plan.transfer = wanted->mode;
    mai_give_reason(section, MAI_DECIDE_TRANSFER, "%s", wanted->reason);
}

static bool add_site(mai_plan *plan, mai_location where, const mai_planned_section *section)
{
    char place[BUFSIZ];
    mai_describe_location(&where, place, sizeof place);
    mai_planned_site *site = mai_table_add(
        &plan->sites, (mai_location){.id = where.id, .file = "", .function = place}, sizeof *site);
    if (site)
        site->section = (size_t)(section - plan->sections);
    return site != NULL;
}

bool mai_plan_sections(mai_plan *plan, const mai_profile *profile)
{
    double footprint = 0;
    for (size_t i = 0; i < profile->sites.count; i++)
        footprint += (double)((const mai_site_profile *)profile->sites.records[i])->peak_bytes;
    double sequential_bytes = fmax(traffic_of(profile, NULL).sequential_bytes, footprint);
    size_t random_sites = 0;
    const transfer *transfers[MAI_MAX_PLANNED_SECTIONS] = {0};
    for (size_t i = 0; i < profile->sites.count; i++) {
        const mai_site_profile *site = profile->sites.records[i];
        if (site->peak_bytes == 0 || !*site->where.file)
            continue;
        usage used = usage_of(profile, site, footprint, sequential_bytes);
        bool at_random = is_random(&used);
        bool hot = used.size <= SMALL_PART && (at_random || used.sequential_worth > HOT_FACTOR);
        mai_planned_section *section = hot         ? plan_resident(plan)
                                       : at_random ? plan_random(plan, &used, ++random_sites)
                                                   : plan_streaming(plan, &used);
        choose_transfer(section, &transfers[section - plan->sections],
                        transfer_of(profile, site, &used));
        if (!add_site(plan, site->where, section))
            return false;
    }
    return true;
}

/* This is exported for the same reason as mai_plan_load. */
MAI_EXPORT bool mai_plan_from_profile(mai_plan *plan, const char *path, mai_profile_error *error)
{
    mai_profile profile = {0};
    bool loaded = mai_profile_load(&profile, path, error);
    bool planned = loaded && mai_plan_sections(plan, &profile);
    if (loaded && !planned)
        snprintf(error->text, sizeof error->text, "there is no memory to plan from %s", path);
    mai_profile_free(&profile);
    return planned;
}
