/*
 * Collects the process's statistics, and prints the summary of MAI_STATS=1. Both take the cache
 * lock.
 */
#ifndef MAI_OBSERVE_STATS_H
#define MAI_OBSERVE_STATS_H

#include "include/mai.h"

#include <stdbool.h>

/* Fills in the fields that the runtime counts, and leaves the others as they are. */
void mai_stats_collect(MaiStats *stats);

/* Prints the summary. `threshold` is SIZE_MAX if the runtime is off. */
void mai_stats_print(size_t threshold, bool misconfigured);

#endif
