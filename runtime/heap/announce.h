/* Turns what compiled code says about a loop into an announced loop over regions. */
#ifndef MAI_HEAP_ANNOUNCE_H
#define MAI_HEAP_ANNOUNCE_H

#include "cache/core/access.h"
#include "include/mai_abi.h"

#include <stdarg.h>

/* Decodes the arguments of __mai_walk, the call with which compiled code announces a loop. */
void mai_announcement_read(mai_announcement *loop, uint64_t trips, const char *shape,
                           va_list arguments);

/*
 * Announces a loop to the cache, without those of its accesses that lie outside regions. Returns
 * the iteration at which the loop must next report, or MAI_NEVER, as __mai_walk does.
 */
uint64_t mai_announce(const void *key, mai_announcement *loop);

#endif
