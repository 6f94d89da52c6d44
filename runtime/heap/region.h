/* Regions: the allocations that MAI manages. Each function takes the cache lock as it needs. */
#ifndef MAI_HEAP_REGION_H
#define MAI_HEAP_REGION_H

#include "heap/map.h"
#include "include/mai_abi.h"

/* A region's data starts on a page, which lets free tell most other blocks at a glance. */
#define MAI_REGION_ALIGNMENT (4 * MAI_KIB)

typedef struct mai_request {
    size_t bytes;
    size_t alignment; /* a power of two, or 0 */
    bool zeroed;
    const mai_place *site; /* NULL if unknown */
} mai_request;

typedef struct mai_heap_counts {
    uint64_t regions; /* ever made */
    size_t live_bytes, peak_bytes;
} mai_heap_counts;

extern mai_heap_counts mai_heap; /* guarded by the cache lock */

/* The region that an allocation function returned as `data`, or NULL. */
static inline mai_lines *mai_region_of(const void *data)
{
    if (MAI_LIKELY((uintptr_t)data % MAI_REGION_ALIGNMENT != 0))
        return NULL;
    return mai_map_find((uintptr_t)data);
}

/* Returns the data of a new region, or NULL. */
void *mai_region_allocate(mai_request request);

/* As realloc. Lines change their address without being copied or loaded. */
void *mai_region_resize(mai_lines *region, mai_request request);

void mai_region_free(mai_lines *region);

/* The program has allocated `bytes` more outside regions: waits, if need be, until there is room.
 */
void mai_heap_check_pressure(size_t bytes);

#endif
