/* Checks that a line has not changed, so that it needs no writeback. They need no lock. */
#ifndef MAI_CACHE_CORE_DIGEST_H
#define MAI_CACHE_CORE_DIGEST_H

#include "os/base.h"

typedef struct mai_digest {
    uint64_t low, high;
} mai_digest;

mai_digest mai_digest_of(const void *memory, size_t bytes);
bool mai_digest_matches(mai_digest digest, const void *memory, size_t bytes);
bool mai_all_zero(const void *memory, size_t bytes);

#endif
