/* From what the pass says of a loop to a walk over regions. */
#ifndef MAI_HEAP_ANNOUNCE_H
#define MAI_HEAP_ANNOUNCE_H

#include "cache/core/access.h"
#include "include/mai_abi.h"

#include <stdarg.h>

/* Decodes the arguments of __mai_walk. */
void mai_announcement_read(mai_announcement *loop, uint64_t trips, const char *shape,
                           va_list arguments);

/* Starts a walk over those accesses that fall in regions, and answers as __mai_walk does. */
uint64_t mai_announce(const void *key, mai_announcement *loop);

#endif
