#include "observe/pools.h"

#include "cache/core/lock.h"
#include "include/mai_adapters.h"
#include "os/log.h"
#include "pool/pools.h"

#include <inttypes.h>

static uint64_t mean_latency_ns(const mai_pool_stats *pools)
{
    uint64_t timed = 0;
    for (size_t i = 0; i < MAI_LATENCY_BUCKETS; i++)
        timed += pools->latencies[i];
    return pools->latency_ns / mai_max(timed, 1);
}

void mai_pools_collect(MaiStats *stats)
{
    mai_pool_stats pools;
    mai_pool_get_stats(NULL, &pools, sizeof pools);
    stats->pool_capacity_bytes = pools.capacity_bytes;
    stats->pool_used_bytes = pools.used_bytes;
    stats->pool_stranded_bytes = pools.stranded_bytes;
    stats->pool_allocation_ns = mean_latency_ns(&pools);
    stats->pool_evictions = pools.evictions;
    stats->pool_pins = pools.pins;
    stats->pool_misses = pools.misses;
    stats->pool_contended_pins = pools.contended;
}

static double percent(uint64_t part, uint64_t whole)
{
    return 100 * (double)part / (double)mai_max(whole, 1);
}

bool mai_pools_print(void)
{
    mai_cache_lock();
    mai_pools_measure_idle();
    mai_pool_stats pools = mai_pools_total();
    mai_cache_unlock();
    if (pools.allocations == 0)
        return false;
    if (pools.capacity_bytes > 0)
        mai_log("pools: %s, %.1f%% used and %.1f%% in gaps", mai_size(pools.capacity_bytes).text,
                percent(pools.used_bytes, pools.capacity_bytes),
                percent(pools.stranded_bytes, pools.capacity_bytes));
    mai_log("blocks: %" PRIu64 ", allocated in %" PRIu64 " ns each; evictions: %" PRIu64
            ", of which %" PRIu64 " discarded",
            pools.allocations, mean_latency_ns(&pools), pools.evictions, pools.discards);
    mai_log("pins: %" PRIu64 ", with %.1f%% hits; contended: %" PRIu64 "; refused: %" PRIu64,
            pools.pins, 100 - percent(pools.misses, pools.pins), pools.contended, pools.refused);
    const uint64_t *loads = pools.adapter_loads;
    if (loads[MAI_TIER_COLD] > 0)
        mai_log("adapters acquired: %" PRIu64 " hot, %" PRIu64 " warm, %" PRIu64 " cold",
                loads[MAI_TIER_HOT], loads[MAI_TIER_WARM], loads[MAI_TIER_COLD]);
    return true;
}
