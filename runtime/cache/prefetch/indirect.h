/*
 * Where a route leads, found by reading its indices ahead of the loop. Nothing here takes the cache
 * lock, and it must not be held: the indices may be in managed memory.
 */
#ifndef MAI_CACHE_PREFETCH_INDIRECT_H
#define MAI_CACHE_PREFETCH_INDIRECT_H

#include "cache/core/access.h"

typedef enum {
    MAI_TRACE_FOUND,
    MAI_TRACE_NOWHERE, /* an index cannot be read, or there are too many */
    MAI_TRACE_COLD,    /* an index is not in memory, and `patient` was false */
} mai_trace;

/* Whether it is in a line that is not resident. */
bool mai_is_cold(uintptr_t address);

/* What iteration `trip` accesses through one of its indices, which `choice` picks. */
mai_trace mai_indirect_trace(const mai_indirect *route, uint64_t trip, uint32_t choice,
                             bool patient, mai_range *range);

/* About how many bytes an iteration uses, if each index leads to `bytes`. */
size_t mai_indirect_bytes_per_trip(const mai_indirect *route, size_t bytes);

#endif
