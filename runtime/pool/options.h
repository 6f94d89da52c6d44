/* Checks the options of a pool, and fills in their defaults. */
#ifndef MAI_POOL_OPTIONS_H
#define MAI_POOL_OPTIONS_H

#include "include/mai_pool.h"
#include "os/base.h"

/*
 * Copies a caller's options, which start with their own size, into a structure of `size` bytes.
 * `given` may be NULL. Returns -errno if the caller's are shorter than `least`, or set a field that
 * this release does not have.
 */
int mai_copy_options(void *options, size_t size, size_t least, const void *given);

/* Whether a page takes a whole line of the store's room, however small it is. */
bool mai_small_pages_are_costly(void);

/*
 * Copies and checks `given`, and fills in the defaults. The line size must be set. Returns -errno.
 */
int mai_resolve_options(mai_pool_options *options, const mai_pool_options *given, size_t bytes);

#endif
