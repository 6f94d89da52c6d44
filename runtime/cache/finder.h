/*
 * Finds the tables that no plan names, and those that a plan has wrong. What is seen overrules a
 * plan, unless that has fixed the region's share or made it resident. It needs the cache lock.
 */
#ifndef MAI_CACHE_FINDER_H
#define MAI_CACHE_FINDER_H

#include "cache/line.h"

/* A trial has shown how a region's cold lines are used. */
void mai_found_probed(mai_lines *lines);
void mai_found_swept(mai_lines *lines);

/*
 * A table that fits in the windows causes no faults, but the kernel writes it back over and over.
 * The mover calls this at each tick to look for such.
 */
void mai_find_rewritten(void);

#endif
