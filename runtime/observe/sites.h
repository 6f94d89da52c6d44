/* Tells the user where regions were allocated, in the report of MAI_PROFILE=1 and in messages. */
#ifndef MAI_OBSERVE_SITES_H
#define MAI_OBSERVE_SITES_H

#include "cache/core/line.h"
#include "observe/symbols.h"

/*
 * Counts an allocation for the current call stack, and returns the innermost caller that is not an
 * allocation wrapper. It takes the cache lock.
 */
const void *mai_sites_record(size_t bytes, const void *caller);

/* The number of distinct call stacks so far. It needs the cache lock. */
size_t mai_sites_count(void);

/* Prints the call stacks that have allocated the most. It takes the cache lock. */
void mai_sites_print(void);

/* The "file:line" of a region's site if that is known, or else the address of its caller. */
mai_description mai_describe_origin(const mai_origin *origin);

/* Tells the user that a region is thrashing, and that it would need a limit of `budget`. */
void mai_sites_report_thrashing_unlocks(const mai_region *region, size_t budget);

#endif
