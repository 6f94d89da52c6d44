/* The pools' part of the process's statistics. Both functions are called without the cache lock. */
#ifndef MAI_OBSERVE_POOLS_H
#define MAI_OBSERVE_POOLS_H

#include "include/mai.h"
#include "os/base.h"

void mai_pools_collect(MaiStats *stats);

/* Prints the pools' part of MAI_STATS at exit. Returns false, silently, if no pool was used. */
bool mai_pools_print(void);

#endif
