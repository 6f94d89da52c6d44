/* The planner's decisions about loops. */
#include "profiles/planner.h"

#include <math.h>

/* A site is small if it is below both SMALL_BYTES and 1/SMALL_FRACTION of the largest site. */
#define SMALL_BYTES ((uint64_t)1 << 20)
#define SMALL_FRACTION 64

/* The cold loops together made at most this part of the accesses... */
#define COLD_BYTES_PART 0.02
/* ...and each took less than this part of the time. */
#define COLD_SECONDS_PART 0.005
/*
 * If a loop ran this often with so few iterations, a larger input adds runs sooner than it makes
 * them long. The runtime ignores a run of under 256 iterations.
 */
#define BRIEF_RUNS 4096
#define BRIEF_TRIPS 16
/* A random access counts as a cache line. */
#define PROBE_BYTES 64
/* Loops are ranked by the binary logarithm of their bytes. */
#define BYTE_CLASSES 64

#define NS_PER_SECOND 1e9

static uint64_t peak_of(const mai_profile *profile, size_t index)
{
    return ((const mai_site_profile *)profile->sites.records[index])->peak_bytes;
}

static bool touches_only_small_data(const mai_profile *profile, const mai_loop_profile *loop)
{
    uint64_t small = 0;
    for (size_t i = 0; i < profile->sites.count; i++) {
        if (peak_of(profile, i) / SMALL_FRACTION > small)
            small = peak_of(profile, i) / SMALL_FRACTION;
    }
    /* In a run this small, data that matters may have been too small to be recorded. */
    if (small < MAI_RECORDED_BYTES)
        return false;
    for (size_t i = 0; i < loop->touch_count; i++) {
        const mai_site_profile *site = mai_table_find(&profile->sites, loop->touches[i].site);
        /*
         * The site that stands for all small data is exempt from the proportion, because every
         * process has some small data however small its input is.
         */
        bool pooled = loop->touches[i].site == MAI_SMALL_DATA_ID;
        if (!site || (!pooled && site->peak_bytes >= small) || site->peak_bytes >= SMALL_BYTES)
            return false;
    }
    return true;
}

mai_loop_plan mai_plan_loop(const mai_profile *profile, uint64_t id)
{
    const mai_loop_profile *loop = mai_table_find(&profile->loops, id);
    if (!loop || loop->runs == 0)
        return (mai_loop_plan){0};
    double ns = loop->iterations > 0 ? NS_PER_SECOND * loop->seconds / (double)loop->iterations : 0;
    uint64_t trips = loop->iterations / loop->runs;
    return (mai_loop_plan){touches_only_small_data(profile, loop), trips, (float)ns,
                           .brief = loop->runs >= BRIEF_RUNS && trips < BRIEF_TRIPS};
}

static double footprint_of(const mai_profile *profile)
{
    double sum = 0;
    for (size_t i = 0; i < profile->sites.count; i++)
        sum += (double)peak_of(profile, i);
    return sum;
}

static double bytes_of(const mai_loop_profile *loop)
{
    double sum = 0;
    for (const mai_touch *t = loop->touches; t != loop->touches + loop->touch_count; t++) {
        /* The amount of small data is not recorded. */
        double amount = (double)(t->site == MAI_SMALL_DATA_ID ? loop->iterations : t->amount);
        sum += t->pattern == MAI_PATTERN_PROBE || t->site == MAI_SMALL_DATA_ID
                   ? amount * PROBE_BYTES
                   : amount;
    }
    return sum;
}

mai_cold_limits mai_plan_cold_limits(const mai_profile *profile)
{
    double small = footprint_of(profile) / SMALL_FRACTION;
    if (small < MAI_RECORDED_BYTES)
        return (mai_cold_limits){0};
    double total = 0;
    double classes[BYTE_CLASSES] = {0};
    for (size_t i = 0; i < profile->loops.count; i++) {
        const mai_loop_profile *loop = profile->loops.records[i];
        if (loop->where.column == MAI_TABLE_COLUMN)
            continue;
        double bytes = bytes_of(loop);
        total += bytes;
        classes[(size_t)fmin(log2(bytes + 1), BYTE_CLASSES - 1)] += bytes;
    }
    int cold = 0;
    for (double sum = 0; cold < BYTE_CLASSES; cold++) {
        sum += classes[cold];
        if (sum >= total * COLD_BYTES_PART)
            break;
    }
    /* Estimates may inflate the total, so a loop that passed through a large array is never cold.
     */
    return (mai_cold_limits){fmin(ldexp(1, cold) - 1, small), profile->seconds * COLD_SECONDS_PART};
}

mai_heat mai_plan_heat(const mai_profile *profile, mai_cold_limits limits, uint64_t id)
{
    const mai_loop_profile *loop = mai_table_find(&profile->loops, id);
    if (!loop || loop->runs == 0)
        return MAI_HEAT_UNKNOWN;
    if (bytes_of(loop) >= limits.bytes)
        return MAI_HEAT_HOT;
    return loop->seconds < limits.seconds ? MAI_HEAT_COLD : MAI_HEAT_SLOW;
}

/*
 * Returns the peak of the largest site that a table came from, or infinity if none is known. Small
 * data does not count as a site: an address just outside a large array is taken for small data too.
 */
static double table_peak(const mai_profile *profile, uint64_t id)
{
    const mai_loop_profile *table = mai_table_find(&profile->loops, id);
    double most = 0;
    for (size_t i = 0; table && i < table->touch_count; i++) {
        if (table->touches[i].site == MAI_SMALL_DATA_ID)
            continue;
        const mai_site_profile *site = mai_table_find(&profile->sites, table->touches[i].site);
        most = fmax(most, site ? (double)site->peak_bytes : INFINITY);
    }
    return most > 0 ? most : INFINITY;
}

double mai_plan_table_load(const mai_profile *profile, uint64_t id)
{
    return table_peak(profile, id) / fmax(footprint_of(profile) / SMALL_FRACTION, 1);
}
