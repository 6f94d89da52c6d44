/* The eviction of unclaimed pages, between two watermarks. It needs the pool's lock and the cache
 * lock. */
#ifndef MAI_POOL_EVICTION_H
#define MAI_POOL_EVICTION_H

#include "pool/pages.h"

/* Whether they are over the high watermark. If so, they must be trimmed before a plot advances. */
bool mai_pages_crowded(const mai_pages *pages);
void mai_pages_trim(mai_pages *pages);

#endif
