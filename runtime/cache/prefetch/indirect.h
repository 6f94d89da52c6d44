/*
 * Finds the addresses that an indirect stream will access, by reading its indices ahead of the
 * loop.
 *
 * Nothing here takes the cache lock. The lock must not be held while indices are read, because they
 * may be in managed memory.
 */
#ifndef MAI_CACHE_PREFETCH_INDIRECT_H
#define MAI_CACHE_PREFETCH_INDIRECT_H

#include "cache/core/access.h"

typedef enum {
    MAI_RESOLVE_FOUND,
    MAI_RESOLVE_FAILED, /* an index cannot be read, or a row of indices is too long */
    MAI_RESOLVE_COLD,   /* an index is not in memory, and `may_fault` was false */
} mai_resolution;

/* Whether an address is in a line that is not resident. */
bool mai_is_cold(uintptr_t address);

/*
 * Stores in `range` what iteration `trip` accesses through one of its indices. If the iteration has
 * several, `choice` picks one, modulo their number.
 */
mai_resolution mai_indirect_resolve(const mai_indirect *indirect, uint64_t trip, uint32_t choice,
                                    bool may_fault, mai_range *range);

/* Estimates how many bytes an iteration uses, if each index leads to `bytes` bytes. */
size_t mai_indirect_bytes_per_trip(const mai_indirect *indirect, size_t bytes);

#endif
