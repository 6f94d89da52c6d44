/* What the entry points of every allocator share: the tests for the fast paths, and the slow ones.
 */
#ifndef MAI_INTERPOSE_MALLOC_H
#define MAI_INTERPOSE_MALLOC_H

#include "interpose/allocate.h"

/* Blocks below this size need no more than counting. It never exceeds the threshold. */
__attribute__((visibility("hidden"))) extern _Atomic size_t mai_small_limit;
/* A block with any of these bits in its address is not ours, and can be freed without ado. */
__attribute__((visibility("hidden"))) extern _Atomic uintptr_t mai_small_bits;

static inline bool mai_below_limit(size_t bytes)
{
    return bytes < atomic_load_explicit(&mai_small_limit, memory_order_acquire);
}

/* Whether an allocation can go straight to the underlying allocator. Counts it if so. */
static inline bool mai_is_routine(size_t bytes)
{
    return MAI_LIKELY(mai_below_limit(bytes) && (mai_bytes_until_check -= (ptrdiff_t)bytes) >= 0);
}

static inline bool mai_is_plain_block(const void *block)
{
    return MAI_LIKELY((uintptr_t)block &
                      atomic_load_explicit(&mai_small_bits, memory_order_acquire));
}

/* For a call that takes the slow path. It has the site that compiled code announced, if any. */
mai_request mai_request_for(size_t bytes, const void *caller);

#endif
