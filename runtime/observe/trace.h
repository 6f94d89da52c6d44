/* Traces: which of some pages of a region get touched. Each function takes the cache lock. */
#ifndef MAI_OBSERVE_TRACE_H
#define MAI_OBSERVE_TRACE_H

#include "cache/core/access.h"
#include "include/mai.h"

/* Replaces the trace of the region that a range lies within. A size of 0 is the default. Returns
 * -errno. */
int mai_trace_start(mai_range range, size_t max_pages, size_t chunk_bytes);

/* These take any address. The first adds to a snapshot of zeros. */
void mai_trace_read(uintptr_t address, MaiAccessTraceSnapshot *snapshot);
void mai_trace_stop(uintptr_t address);

/* The whole pages of `range` that lie on the region's lines. Only those can have traps. */
mai_range mai_traceable_pages(const mai_region *region, mai_range range);

#endif
