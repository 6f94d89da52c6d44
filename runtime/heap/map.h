/*
 * From an address to its region, without a lock: a two-level table with an entry for each 2 MiB.
 * Regions start on such a boundary, so no two share an entry.
 */
#ifndef MAI_HEAP_MAP_H
#define MAI_HEAP_MAP_H

#include "cache/line.h"

/*
 * The lines of the region whose addresses include `address`, or NULL. Unless the caller knows that
 * nobody is freeing it, the answer may be out of date, though it is always safe to read.
 */
mai_lines *mai_map_find(uintptr_t address);

/* These need the cache lock. Preparing makes sure that adding cannot fail. */
bool mai_map_prepare(const mai_lines *lines);
void mai_map_add(mai_lines *lines);
void mai_map_remove(const mai_lines *lines);

#endif
