/* A request for managed memory, as the allocation functions pass it to the heap. */
#ifndef MAI_HEAP_REQUEST_H
#define MAI_HEAP_REQUEST_H

#include "cache/core/types.h"
#include "include/mai_abi.h"

typedef struct mai_request {
    size_t bytes;
    size_t alignment; /* a power of two, or 0 */
    bool zeroed;
    const mai_place *site; /* NULL if unknown */
    const void *caller;
    uintptr_t pending; /* if not 0, the key of a pending exclusion that covers the new region */
} mai_request;

/* The size of the largest request that a region can hold where it is. */
static inline size_t mai_region_capacity(const mai_region *region)
{
    return (size_t)(region->base + region->bytes - region->data);
}

#endif
