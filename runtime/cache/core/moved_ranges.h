/*
 * The addresses whose pages have changed because lines have moved. They wait here until the thread
 * of io/memory_hooks reports them. The functions need the cache lock.
 */
#ifndef MAI_CACHE_CORE_MOVED_RANGES_H
#define MAI_CACHE_CORE_MOVED_RANGES_H

#include "cache/core/range.h"

#define MAI_MAX_MOVED_RANGES 64

typedef struct mai_moved_ranges {
    mai_range ranges[MAI_MAX_MOVED_RANGES];
    size_t count;
} mai_moved_ranges;

/* How many ranges have been added. It is a futex, which is woken whenever it changes. */
extern _Atomic uint32_t mai_moved_ranges_added;

/* Nothing is collected unless this has turned it on. */
void mai_moved_ranges_collect(bool on);

void mai_moved_ranges_add(mai_range range);

/* Returns those that are waiting, and forgets them. */
mai_moved_ranges mai_moved_ranges_take(void);

#endif
