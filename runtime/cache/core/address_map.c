#include "cache/core/address_map.h"

#include "cache/core/state.h"
#include "os/sys.h"

_Atomic uintptr_t mai_map_low = UINTPTR_MAX, mai_map_high = 1;
_Atomic(mai_map_entry *) mai_map_root[MAI_MAP_LEAVES];

static size_t first_granule(const mai_region *region)
{
    return mai_map_start(region) >> MAI_MIN_LINE_SHIFT;
}

static size_t last_granule(const mai_region *region)
{
    return ((uintptr_t)region->base + region->bytes - 1) >> MAI_MIN_LINE_SHIFT;
}

bool mai_map_prepare(const mai_region *region)
{
    mai_assert_locked();
    for (size_t i = first_granule(region) / MAI_MAP_LEAF_ENTRIES;
         i <= last_granule(region) / MAI_MAP_LEAF_ENTRIES; i++) {
        if (i >= MAI_MAP_LEAVES)
            return false;
        if (mai_map_root[i])
            continue;
        void *leaf = mai_map_pages(MAI_MAP_LEAF_ENTRIES * sizeof(mai_map_entry));
        if (!leaf)
            return false;
        mai_map_root[i] = leaf;
    }
    return true;
}

static void fill(const mai_region *region, mai_region *value)
{
    for (size_t granule = first_granule(region); granule <= last_granule(region); granule++)
        atomic_store_explicit(
            &mai_map_root[granule / MAI_MAP_LEAF_ENTRIES][granule % MAI_MAP_LEAF_ENTRIES], value,
            memory_order_release);
}

void mai_map_add(mai_region *region)
{
    mai_assert_locked();
    mai_map_low = mai_min(mai_map_low, mai_map_start(region));
    mai_map_high = mai_max(mai_map_high, (uintptr_t)region->base + region->bytes);
    fill(region, region);
}

void mai_map_remove(const mai_region *region)
{
    mai_assert_locked();
    fill(region, NULL);
}

mai_line *mai_line_at(uintptr_t address)
{
    mai_assert_locked();
    const mai_region *found = mai_map_find(address);
    mai_each_region_in (&mai_cache.pool_regions, region)
        found = address - (uintptr_t)region->base < region->bytes ? region : found;
    return found ? mai_line_in(found, address) : NULL;
}
