/* All the pools of the process. */
#ifndef MAI_POOL_POOLS_H
#define MAI_POOL_POOLS_H

#include "include/mai_pool.h"
#include "os/base.h"

/* These are called without any lock. */
void mai_pools_before_fork(void);
void mai_pools_after_fork(void);

/* The rest need the cache lock. This gives the sums as they were last measured. */
mai_pool_stats mai_pools_total(void);

/* These leave out the pools whose locks are held. */
void mai_pools_measure_idle(void);
void mai_pools_unseat_idle(void);

#endif
