/* Making and ending the lines of a region. Everything here needs the cache lock. */
#ifndef MAI_CACHE_REGION_H
#define MAI_CACHE_REGION_H

#include "cache/core/line.h"
#include "cache/placement.h"

/*
 * Backs the reserved addresses that `lines` describes. What fits in the budget starts resident and
 * the rest cold, so that first touch cannot outrun it. The first `inherited` lines are left for
 * mai_region_destroy to bring. May release the lock. Returns -errno.
 */
int mai_region_create(mai_region *region, size_t inherited, mai_placement_request wish);

/* The same for memory that is there already, and in use by no thread. Its contents are kept. */
int mai_region_create_in_place(mai_region *region);

/*
 * Waits until no stream holds the lines, none is moving, and none of the first `heirs` is frozen.
 * May release the lock.
 */
void mai_region_quiesce(mai_region *region, size_t heirs);

/*
 * Moves the first `count` of some quiet lines to `heir`, without copying, and unmaps the rest.
 * Nothing is written, and their frames and slots can be used again.
 */
void mai_region_destroy(mai_region *region, mai_region *heir, size_t count);

/* Takes a resident line off the books, and its frame if that can serve again. It must then be
 * unmapped. */
void mai_line_end_frame(mai_line *line);

#endif
