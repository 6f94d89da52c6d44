/*
 * The regions of pools, whose lines count against a quota (core/pool_quota.h).
 *
 * The program reaches such a line only while its pool holds and pins it. So it is PROT_NONE when it
 * is cold, no fault is ever served for it, and it is not in the address map. A line without
 * contents is absent, and costs neither a frame nor a slot. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_POOL_REGION_H
#define MAI_CACHE_POOL_REGION_H

#include "cache/core/line.h"
#include "cache/core/pool_quota.h"

/* Makes a region of absent lines. Returns false for lack of addresses or memory. */
bool mai_pool_region_create(mai_pool_quota *quota, mai_region *region, size_t bytes);
/* Ends a region of which the pool holds no line. */
void mai_pool_region_destroy_unlocks(mai_region *region);

/* The size of the lines of all pools that have contents. */
size_t mai_pool_regions_bytes(void);

/* Ends the readahead that holds any of a pool's lines. */
void mai_pool_regions_close_readahead(const mai_pool_quota *quota);

/*
 * Makes an absent line resident, or cold if the cache is tiering. The cache must not be frozen.
 * Returns -errno.
 */
int mai_line_occupy(mai_line *line);
/* Makes a line absent, whatever its contents. Returns false if it is held, moving or frozen. */
bool mai_line_vacate(mai_line *line);

#endif
