/* The options of a pool: their checks and their defaults. */
#ifndef MAI_POOL_OPTIONS_H
#define MAI_POOL_OPTIONS_H

#include "include/mai_pool.h"
#include "os/base.h"

/*
 * Copies a caller's options, which start with their size, into ours of `size` bytes. `given` may be
 * NULL. Returns -errno if it is shorter than `least`, or sets what this release does not know.
 */
int mai_copy_options(void *options, size_t size, size_t least, const void *given);

/* Whether a page takes a whole line of the store's room, however small it is. */
bool mai_small_pages_are_costly(void);

/* Fills in the defaults. The line size must be known. Returns -errno. */
int mai_settle_options(mai_pool_options *options, const mai_pool_options *given, size_t bytes);

#endif
