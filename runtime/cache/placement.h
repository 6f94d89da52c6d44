/*
 * How a new region starts: how much of it is resident, and how it is paged. It needs the cache
 * lock.
 */
#ifndef MAI_CACHE_PLACEMENT_H
#define MAI_CACHE_PLACEMENT_H

#include "os/base.h"

typedef struct mai_placement_request {
    size_t bytes;
    bool zeroed;
    bool temporary; /* a region like it has just been freed */
    bool random;    /* it belongs to a random section */
    bool pinned;    /* it must be resident */
    bool immovable; /* it will stay as it starts, so it must leave room for the windows */
} mai_placement_request;

typedef struct mai_placement {
    size_t resident_bytes; /* at most */
    bool huge;             /* ask for huge pages */
    bool sparse;           /* it may be barely touched */
    bool preallocated;     /* the allocation must fail unless the store has room for all of it */
} mai_placement;

/* Makes what room the request calls for. The answer holds only while the lock is kept. */
mai_placement mai_placement_for_unlocks(mai_placement_request request);

#endif
