#include "profiles/plan.h"

#include "include/mai_abi.h"

/* Data is small if it is below both this size and this fraction of the largest site. */
#define SMALL_BYTES ((uint64_t)1 << 20)
#define SMALL_FRACTION 64
/* A probe that misses takes about as long as streaming this much. */
#define BYTES_PER_PROBE 65536.0
/* How many times the average byte's worth makes a site hot. */
#define HOT_FACTOR 4
#define MAX_REUSE (1024.0 * (double)MAI_REUSE_AVERAGE)

typedef struct traffic {
    double swept_bytes, probes;
} traffic;

/* Of one site, or of all if `site` is NULL. */
static traffic traffic_of(const mai_profile *profile, const mai_site_profile *site)
{
    traffic sum = {0};
    for (size_t i = 0; i < profile->loops.count; i++) {
        const mai_loop_profile *loop = profile->loops.records[i];
        for (const mai_touch *t = loop->touches; t != loop->touches + loop->touch_count; t++) {
            if (site && t->site != site->where.id)
                continue;
            if (t->pattern == MAI_PATTERN_PROBE)
                sum.probes += (double)t->amount;
            else if (!loop->nested)
                sum.swept_bytes += (double)t->amount;
        }
    }
    return sum;
}

static uint64_t peak_of(const mai_profile *profile, size_t index)
{
    return ((const mai_site_profile *)profile->sites.records[index])->peak_bytes;
}

mai_site_plan mai_plan_site(const mai_profile *profile, uint64_t id)
{
    mai_site_plan plan = {0};
    const mai_site_profile *site = mai_table_find(&profile->sites, id);
    if (!site || site->peak_bytes == 0)
        return plan;
    double footprint = 0;
    for (size_t i = 0; i < profile->sites.count; i++)
        footprint += (double)peak_of(profile, i);
    double average_sweeps = traffic_of(profile, NULL).swept_bytes / footprint;

    traffic own = traffic_of(profile, site);
    double sweeps = own.swept_bytes / (double)site->peak_bytes;
    if (sweeps > 0) {
        double reuse = (double)MAI_REUSE_AVERAGE * sweeps / average_sweeps;
        plan.reuse = (uint32_t)(reuse < 1 ? 1 : reuse < MAX_REUSE ? reuse : MAX_REUSE);
    }
    if (own.probes * BYTES_PER_PROBE / (double)site->peak_bytes > HOT_FACTOR * average_sweeps)
        plan.traits |= MAI_TRAIT_HOT;
    return plan;
}

static bool touches_only_small_data(const mai_profile *profile, const mai_loop_profile *loop)
{
    uint64_t small = 0;
    for (size_t i = 0; i < profile->sites.count; i++) {
        if (peak_of(profile, i) / SMALL_FRACTION > small)
            small = peak_of(profile, i) / SMALL_FRACTION;
    }
    /* In so small a run, data that matters may have been too small to be recorded. */
    if (small < MAI_RECORDED_BYTES)
        return false;
    for (size_t i = 0; i < loop->touch_count; i++) {
        const mai_site_profile *site = mai_table_find(&profile->sites, loop->touches[i].site);
        /* Every process has some small data, however small its input. */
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
    return (mai_loop_plan){touches_only_small_data(profile, loop), loop->iterations / loop->runs};
}
