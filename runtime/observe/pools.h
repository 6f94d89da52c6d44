/* The pools' part of the statistics. These are called without the cache lock. */
#ifndef MAI_OBSERVE_POOLS_H
#define MAI_OBSERVE_POOLS_H

#include "include/mai.h"
#include "os/base.h"

void mai_pools_collect(MaiStats *stats);

/* For the end of the process. Returns false, having printed nothing, if no pool was used. */
bool mai_pools_print(void);

#endif
