#include "cache/prefetch/thresholds.h"

#include "cache/core/budget.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "include/mai_abi.h"

/* Loops shorter than this cost more to announce than to run. */
#define MIN_TRIPS 256
#define MIN_UNLIKELY_TRIPS (1 << 18)
#define MIN_OFFLOAD_TRIPS 1024
/*
 * After so many unannounced misses, the profile is no longer trusted about which loops are small.
 */
#define MISSES_TO_IGNORE_PROFILE 16

MAI_EXPORT uint64_t __mai_min_trips = MAI_NEVER;
MAI_EXPORT uint64_t __mai_min_unlikely_trips = MAI_NEVER;
/* An "errand" is an offloadable loop. */
MAI_EXPORT uint64_t __mai_min_errand_trips = MAI_NEVER;

/* A threshold is never raised, because the check mode may have set it lower still. */
static void lower_to(uint64_t *threshold, uint64_t trips)
{
    if (*threshold > trips)
        __atomic_store_n(threshold, trips, __ATOMIC_RELAXED);
}

void mai_thresholds_lower(void)
{
    mai_assert_locked();
    lower_to(&__mai_min_trips, MIN_TRIPS);
    lower_to(&__mai_min_unlikely_trips, MIN_UNLIKELY_TRIPS);
    if (mai_cache.windowless)
        lower_to(&__mai_min_errand_trips, MIN_OFFLOAD_TRIPS);
}

void mai_thresholds_review(void)
{
    mai_assert_locked();
    if (mai_budget->faults + mai_traffic.unannounced >= MISSES_TO_IGNORE_PROFILE)
        lower_to(&__mai_min_unlikely_trips, MIN_TRIPS);
}
