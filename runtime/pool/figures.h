/* The statistics of pools. */
#ifndef MAI_POOL_FIGURES_H
#define MAI_POOL_FIGURES_H

#include "include/mai_pool.h"
#include "os/base.h"

/* Needs the pool's lock and the cache lock. */
mai_pool_stats mai_figures_of(const mai_pool *pool);

/* With `counters_only`, it leaves out the figures that can fall. */
void mai_figures_add(mai_pool_stats *sum, mai_pool_stats figures, bool counters_only);

#endif
