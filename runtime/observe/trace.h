/*
 * Access traces, which tell the program which of a sample of a region's pages it has touched. The
 * mai_trace functions take the cache lock.
 */
#ifndef MAI_OBSERVE_TRACE_H
#define MAI_OBSERVE_TRACE_H

#include "cache/core/access.h"
#include "include/mai.h"

/*
 * Starts a trace of a range that lies within a region, in place of any earlier trace of that
 * region. If `max_pages` or `chunk_bytes` is 0, its default is used. Returns -errno.
 */
int mai_trace_start(mai_range range, size_t max_pages, size_t chunk_bytes);

/* These two ignore an address outside regions. `snapshot` must start as zeros. */
void mai_trace_read(uintptr_t address, MaiAccessTraceSnapshot *snapshot);
void mai_trace_stop(uintptr_t address);

/* The whole pages of `range` that lie on the region's lines. Only those can have traps. */
mai_range mai_traceable_pages(const mai_region *region, mai_range range);

#endif
