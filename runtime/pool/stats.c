#include "pool/stats.h"

#include "cache/core/lock.h"
#include "pool/pool.h"

#include <string.h>

#define FIELDS (sizeof(mai_pool_stats) / sizeof(uint64_t))

mai_pool_stats mai_pool_stats_of(const mai_pool *pool)
{
    mai_assert_locked();
    mai_pool_stats stats = {
        .capacity_bytes = pool->capacity,
        .long_pins = pool->long_pins,
        .latency_ns = pool->latency_ns,
        .misses = pool->misses,
        .refused = pool->refused,
    };
    /* The frees are read first, so that each one that is counted has its allocation counted too. */
    for (const mai_thread_cache *tcache = pool->thread_caches;
         tcache < pool->thread_caches + MAI_THREAD_CACHES; tcache++) {
        stats.blocks -= tcache->frees;
        stats.allocated_bytes -= tcache->freed_bytes;
    }
    for (const mai_thread_cache *tcache = pool->thread_caches;
         tcache < pool->thread_caches + MAI_THREAD_CACHES; tcache++) {
        stats.allocations += tcache->allocations;
        stats.allocated_bytes += tcache->allocated_bytes;
        stats.pins += tcache->pins;
        stats.contended += tcache->contended;
    }
    stats.blocks += stats.allocations;
    for (size_t i = 0; i < MAI_LATENCY_BUCKETS; i++)
        stats.latencies[i] = pool->latencies[i];
    for (size_t i = 0; i < MAI_COUNT(stats.adapter_loads); i++)
        stats.adapter_loads[i] = pool->adapter_loads[i];
    pool->backend->measure(pool, &stats);
    return stats;
}

void mai_pool_stats_add(mai_pool_stats *sum, mai_pool_stats stats, bool counters_only)
{
    uint64_t sums[FIELDS];
    uint64_t terms[FIELDS];
    memcpy(sums, sum, sizeof sums);
    memcpy(terms, &stats, sizeof terms);
    size_t first = counters_only ? offsetof(mai_pool_stats, allocations) / sizeof(uint64_t) : 0;
    for (size_t i = first; i < FIELDS; i++)
        sums[i] += terms[i];
    memcpy(sum, sums, sizeof sums);
}
