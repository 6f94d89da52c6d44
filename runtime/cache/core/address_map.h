/*
 * From an address to its region, without a lock: a two-level table with an entry for each 2 MiB.
 * Regions start on such a boundary, and static arrays end on one, so no two share an entry.
 */
#ifndef MAI_CACHE_CORE_ADDRESS_MAP_H
#define MAI_CACHE_CORE_ADDRESS_MAP_H

#include "cache/core/line.h"

#define MAI_MAP_ADDRESS_BITS 48
#define MAI_MAP_LEAF_ENTRIES ((size_t)1 << 14)
#define MAI_MAP_LEAVES                                                                             \
    (((size_t)1 << (MAI_MAP_ADDRESS_BITS - MAI_MIN_LINE_SHIFT)) / MAI_MAP_LEAF_ENTRIES)

typedef _Atomic(mai_region *) mai_map_entry;
/* Around all regions that there have been. Most other addresses need no look at the table. */
extern _Atomic uintptr_t mai_map_low, mai_map_high;
extern _Atomic(mai_map_entry *) mai_map_root[MAI_MAP_LEAVES];

/* A static array's head, before its first line, counts too: a range may start there. */
static inline uintptr_t mai_map_start(const mai_region *region)
{
    return mai_min((uintptr_t)region->base, (uintptr_t)region->data);
}

/*
 * The region whose addresses include `address`, or NULL. Unless the caller knows that nobody is
 * freeing it, the answer may be out of date, though it is always safe to read.
 */
static inline mai_region *mai_map_find(uintptr_t address)
{
    if (address < mai_map_low || address >= mai_map_high)
        return NULL;
    size_t granule = address >> MAI_MIN_LINE_SHIFT;
    mai_map_entry *leaf = mai_map_root[granule / MAI_MAP_LEAF_ENTRIES];
    mai_region *region = leaf ? leaf[granule % MAI_MAP_LEAF_ENTRIES] : NULL;
    return region && address >= mai_map_start(region) &&
                   address < (uintptr_t)region->base + region->bytes
               ? region
               : NULL;
}

/* The same for the line at that address. */
static inline mai_line *mai_map_line(uintptr_t address)
{
    mai_region *region = mai_map_find(address);
    return region ? mai_line_in(region, address) : NULL;
}

/* The lines under a range. There are none, and both ends are NULL, unless it starts in a region. */
static inline mai_span mai_map_span(uintptr_t start, size_t bytes)
{
    mai_region *region = mai_map_find(start);
    return region && bytes > 0 ? mai_lines_under(region, start, bytes) : (mai_span){0};
}

/* These need the cache lock. Preparing makes sure that adding cannot fail. */
bool mai_map_prepare(const mai_region *region);
void mai_map_add(mai_region *region);
void mai_map_remove(const mai_region *region);

/* Like mai_map_line, but it finds the lines of pools too, which are not in the table. */
mai_line *mai_line_at(uintptr_t address);

#endif
