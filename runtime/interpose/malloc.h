/*
 * What the entry points of every allocator share: the tests for the fast paths, and the start of
 * the slow path.
 */
#ifndef MAI_INTERPOSE_MALLOC_H
#define MAI_INTERPOSE_MALLOC_H

#include "interpose/allocate.h"

/* Blocks below this size need only be counted. It never exceeds the threshold. */
__attribute__((visibility("hidden"))) extern _Atomic size_t mai_small_limit;
/* A block with any of these bits in its address is not managed, and can be freed directly. */
__attribute__((visibility("hidden"))) extern _Atomic uintptr_t mai_small_bits;

static inline bool mai_below_limit(size_t bytes)
{
    return bytes < atomic_load_explicit(&mai_small_limit, memory_order_acquire);
}

/* Whether an allocation can go straight to the underlying allocator. If so, it has been counted. */
static inline bool mai_takes_fast_path(size_t bytes)
{
    return MAI_LIKELY(mai_below_limit(bytes) && (mai_bytes_until_check -= (ptrdiff_t)bytes) >= 0);
}

/* Whether a block's address alone shows that it can go straight to the underlying allocator. */
static inline bool mai_is_plain_block(const void *block)
{
    return MAI_LIKELY((uintptr_t)block &
                      atomic_load_explicit(&mai_small_bits, memory_order_acquire));
}

/* Makes the request for a call on the slow path, with the site that compiled code gave, if any. */
mai_request mai_request_for(size_t bytes, const void *caller);

#endif
