/* Regions: the allocations that MAI manages. Each function takes the cache lock as it needs. */
#ifndef MAI_HEAP_REGION_H
#define MAI_HEAP_REGION_H

#include "cache/core/address_map.h"
#include "heap/request.h"

/* A region's data starts on a page, which lets free tell most other blocks at a glance. */
#define MAI_REGION_ALIGNMENT (4 * MAI_KIB)

typedef struct mai_heap_counts {
    uint64_t regions, frees, failures; /* ever */
    uint64_t started_cold;             /* wholly or in part */
    uint64_t total_bytes;
    size_t live_bytes, peak_bytes;
} mai_heap_counts;

extern mai_heap_counts mai_heap; /* guarded by the cache lock */

/* The region that an allocation function returned as `data`, or NULL. */
static inline mai_region *mai_region_of(const void *data)
{
    if (MAI_LIKELY((uintptr_t)data % MAI_REGION_ALIGNMENT != 0))
        return NULL;
    return mai_map_find((uintptr_t)data);
}

/* Whether the process has mappings left for another. Takes no lock, and tells the user if not. */
bool mai_heap_has_mappings(void);

/* Returns the data of a new region, or NULL. */
void *mai_region_allocate(mai_request request);

/* Gives a region that was just made to another site. Any other block is left alone. */
void mai_region_claim(const void *data, const mai_place *site);

/* Makes a region of the whole lines within a static array, unless it has none or is one already. */
void mai_region_adopt(char *array, mai_request request);

/* As realloc, for one that was never anchored. Lines change address without being copied. */
void *mai_region_resize(mai_region *region, mai_request request);

/* Calls MPI's memory hooks, as a resize may, so no lock may be held. */
void mai_region_free(mai_region *region);

/* With the lock held: mai_cache_hooks.drop_spares. */
bool mai_heap_drop_spares(void);

/* The program has allocated `bytes` more outside regions: waits until there is room for that. */
void mai_heap_check_pressure(size_t bytes);

/* From now on no line moves, in any region. For when the kernel may be using any at any time. */
void mai_heap_immobilize(void);

#endif
