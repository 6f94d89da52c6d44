/* Gathers and sums the statistics of pools. */
#ifndef MAI_POOL_STATS_H
#define MAI_POOL_STATS_H

#include "include/mai_pool.h"
#include "os/base.h"

/* Returns a pool's current statistics. It needs the pool's lock and the cache lock. */
mai_pool_stats mai_pool_stats_of(const mai_pool *pool);

/* Adds `stats` to `sum`. With `counters_only`, it leaves out the fields that can decrease. */
void mai_pool_stats_add(mai_pool_stats *sum, mai_pool_stats stats, bool counters_only);

#endif
