#include "pool/figures.h"

#include "cache/core/lock.h"
#include "pool/pool.h"

#include <string.h>

#define FIELDS (sizeof(mai_pool_stats) / sizeof(uint64_t))

mai_pool_stats mai_figures_of(const mai_pool *pool)
{
    mai_assert_locked();
    mai_pool_stats figures = {
        .capacity_bytes = pool->capacity,
        .long_pins = pool->long_pins,
        .latency_ns = pool->latency_ns,
        .misses = pool->misses,
        .refused = pool->refused,
    };
    /* Frees first, so that each one that is counted has its allocation counted too. */
    for (const mai_shelf *shelf = pool->shelves; shelf < pool->shelves + MAI_SHELVES; shelf++) {
        figures.blocks -= shelf->frees;
        figures.allocated_bytes -= shelf->freed_bytes;
    }
    for (const mai_shelf *shelf = pool->shelves; shelf < pool->shelves + MAI_SHELVES; shelf++) {
        figures.allocations += shelf->allocations;
        figures.allocated_bytes += shelf->allocated_bytes;
        figures.pins += shelf->pins;
        figures.contended += shelf->contended;
    }
    figures.blocks += figures.allocations;
    for (size_t i = 0; i < MAI_LATENCY_BUCKETS; i++)
        figures.latencies[i] = pool->latencies[i];
    for (size_t i = 0; i < MAI_COUNT(figures.adapter_loads); i++)
        figures.adapter_loads[i] = pool->adapter_loads[i];
    pool->seating->measure(pool, &figures);
    return figures;
}

void mai_figures_add(mai_pool_stats *sum, mai_pool_stats figures, bool counters_only)
{
    uint64_t sums[FIELDS];
    uint64_t terms[FIELDS];
    memcpy(sums, sum, sizeof sums);
    memcpy(terms, &figures, sizeof terms);
    size_t first = counters_only ? offsetof(mai_pool_stats, allocations) / sizeof(uint64_t) : 0;
    for (size_t i = first; i < FIELDS; i++)
        sums[i] += terms[i];
    memcpy(sum, sums, sizeof sums);
}
