/* Counters that any thread may add to at any time, without a lock and without contending. */
#ifndef MAI_OBSERVE_COUNTERS_H
#define MAI_OBSERVE_COUNTERS_H

#include "os/base.h"

typedef enum {
    MAI_PASSED_ALLOCATIONS, /* passed on to libc */
    MAI_PASSED_BYTES,
    MAI_ALLOCATOR_CALLS,
    MAI_REBOUND_CALLS, /* the allocator calls that came through a rebound import */
    MAI_ALLOCATOR_PATCHES,
    MAI_SAFETY_PATCHES,
    MAI_MMAP_CALLS,
    MAI_MUNMAP_CALLS,
    MAI_MREMAP_CALLS,
    MAI_BRK_CALLS,
    MAI_SBRK_CALLS,
    MAI_CHECKED_OVERWRITES,
    MAI_CHECKED_LAST_READS,
    MAI_CHECKED_BATCHES,
    MAI_CHECKED_OFFLOADS,
    MAI_COUNTER_COUNT,
} mai_counter;

void mai_count(mai_counter counter, size_t amount);
size_t mai_counted(mai_counter counter);

#endif
