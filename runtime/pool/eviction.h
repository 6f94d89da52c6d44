/*
 * Evicts a pool's unreserved pages, to keep the resident ones between two watermarks. Both
 * functions need the pool's lock and the cache lock.
 */
#ifndef MAI_POOL_EVICTION_H
#define MAI_POOL_EVICTION_H

#include "pool/pages.h"

/*
 * Whether the pages exceed the high watermark. If so, they must be trimmed before a range advances.
 */
bool mai_pages_over_watermark(const mai_pages *pages);
/*
 * Drops pages, or queues them for eviction, until the low watermark is reached or no victim is
 * left.
 */
void mai_pages_trim(mai_pages *pages);

#endif
