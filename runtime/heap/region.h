/*
 * Allocates, resizes and frees regions, which are the allocations that MAI manages. Each function
 * takes the cache lock when it needs it, unless it says otherwise.
 */
#ifndef MAI_HEAP_REGION_H
#define MAI_HEAP_REGION_H

#include "cache/core/address_map.h"
#include "heap/request.h"

/* A region's data starts on a page, so free can tell most other blocks by their address alone. */
#define MAI_REGION_ALIGNMENT (4 * MAI_KIB)

typedef struct mai_heap_counts {
    uint64_t regions, frees, failures; /* since the process started */
    uint64_t started_cold;             /* the regions that started wholly or partly cold */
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

/* Whether the process has mappings left for another region. Warns once if not. Takes no lock. */
bool mai_heap_has_mappings(void);

/* Returns the data of a new region, or NULL. */
void *mai_region_allocate(mai_request request);

/* Assigns a region that was just allocated to another site. Any other block is left alone. */
void mai_region_reassign(const void *data, const mai_place *site);

/* Makes a region of the whole lines within a static array, unless it has none or is a region. */
void mai_region_adopt(char *array, mai_request request);

/*
 * Like realloc, for a region that has never had a long-term pin. Whole lines change their address
 * without being copied.
 */
void *mai_region_resize(mai_region *region, mai_request request);

/* Frees a region. This calls MPI's memory hooks, as a resize may, so no lock may be held. */
void mai_region_free(mai_region *region);

/*
 * Destroys all spares (heap/spares.h), and returns whether there were any. It needs the cache lock.
 */
bool mai_heap_drop_spares(void);

/* Notes that the program has allocated `bytes` outside regions, and waits until they have room. */
void mai_heap_check_pressure(size_t bytes);

/* Stops all lines from moving for good, for when the kernel may use any of them at any time. */
void mai_heap_immobilize(void);

#endif
