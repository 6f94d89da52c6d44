/* The statistics, and the summary of them that MAI_STATS=1 prints. */
#ifndef MAI_OBSERVE_STATS_H
#define MAI_OBSERVE_STATS_H

#include "include/mai.h"

#include <stdbool.h>

/* Fills in what the runtime has counted, and leaves the rest as it is. */
void mai_stats_collect(MaiStats *stats);

/* `threshold` is SIZE_MAX if the runtime is off. */
void mai_stats_print(size_t threshold, bool misconfigured);

#endif
