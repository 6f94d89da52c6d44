/* Making and ending the lines of a region. Everything here needs the cache lock. */
#ifndef MAI_CACHE_LINES_H
#define MAI_CACHE_LINES_H

#include "cache/line.h"

/*
 * Backs the reserved addresses that `lines` describes. What fits in the budget starts resident and
 * the rest cold, so that first touch cannot outrun it. The first `inherited` lines are left for
 * mai_lines_destroy to bring. Returns -errno.
 */
int mai_lines_create(mai_lines *lines, size_t inherited, bool zeroed);

/* Waits until no stream holds the lines and none is moving. May release the lock. */
void mai_lines_quiet(mai_lines *lines);

/*
 * Moves the first `count` of some quiet lines to `heir`, without copying, and unmaps the rest.
 * Nothing is written, and their frames and slots can be used again.
 */
void mai_lines_destroy(mai_lines *lines, mai_lines *heir, size_t count);

#endif
