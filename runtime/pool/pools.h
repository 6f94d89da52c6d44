/* The list of the process's pools, and what is done to all of them together. */
#ifndef MAI_POOL_POOLS_H
#define MAI_POOL_POOLS_H

#include "include/mai_pool.h"
#include "os/base.h"

/* These lock and unlock every pool around a fork. The first is called without any lock. */
void mai_pools_before_fork(void);
void mai_pools_after_fork(void);

/* The rest need the cache lock. */

/* The sums of the pools' statistics, as they were last measured. */
mai_pool_stats mai_pools_total(void);

/* Updates the statistics of each pool whose lock is free. */
void mai_pools_measure_idle(void);
/* Releases the idle blocks of each pool whose lock is free. */
void mai_pools_release_idle(void);

#endif
