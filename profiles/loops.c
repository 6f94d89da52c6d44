/* The planner's decisions about loops. */
#include "profiles/planner.h"

/* A site is small if it is below both SMALL_BYTES and 1/SMALL_FRACTION of the largest site. */
#define SMALL_BYTES ((uint64_t)1 << 20)
#define SMALL_FRACTION 64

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
    return (mai_loop_plan){touches_only_small_data(profile, loop), loop->iterations / loop->runs,
                           (float)ns};
}
