#include "cache/core/digest.h"

#include "os/hash.h"

#include <string.h>

mai_digest mai_digest_of(const void *memory, size_t bytes)
{
    XXH128_hash_t hash = XXH3_128bits(memory, bytes);
    return (mai_digest){hash.low64, hash.high64};
}

bool mai_digest_matches(mai_digest digest, const void *memory, size_t bytes)
{
    mai_digest now = mai_digest_of(memory, bytes);
    return now.low == digest.low && now.high == digest.high;
}

bool mai_all_zero(const void *memory, size_t bytes)
{
    const char *start = memory;
    return start[0] == 0 && memcmp(start, start + 1, bytes - 1) == 0;
}
