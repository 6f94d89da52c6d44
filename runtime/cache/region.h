/* Making and ending the lines of a region. Everything here needs the cache lock. */
#ifndef MAI_CACHE_REGION_H
#define MAI_CACHE_REGION_H

#include "cache/core/line.h"
#include "cache/placement.h"

/*
 * Backs the reserved addresses that `region` describes. What fits in the budget starts resident and
 * the rest cold, so that the first touches cannot outrun eviction. The first `inherited` lines are
 * left for mai_region_destroy to bring. Returns -errno.
 */
int mai_region_create_unlocks(mai_region *region, size_t inherited, mai_placement_request request);

/* The same for memory that is there already, and in use by no thread. Its contents are kept. */
int mai_region_create_in_place_unlocks(mai_region *region);

/* Ends every hold on the region's lines, and has every policy forget it. */
void mai_region_release(mai_region *region);

/* The same, and waits until none of its lines is moving and none of the first `heirs` is frozen. */
void mai_region_quiesce_unlocks(mai_region *region, size_t heirs);

/*
 * Ends a region that is quiescent. Its first `count` lines move to `heir` without being copied, and
 * the rest are unmapped without being written back.
 */
void mai_region_destroy(mai_region *region, mai_region *heir, size_t count);

/* Uncharges a resident line and recycles its frame if it can. The caller then unmaps the line. */
void mai_line_end_frame(mai_line *line);

#endif
