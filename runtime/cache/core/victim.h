/*
 * Which line the mover evicts next. There are three sources: the program's requests, the queues of
 * pools, and, when room is needed, the choice that MAI_RECLAIM_SELECTION names. By default that is
 * core/eviction's. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_CORE_VICTIM_H
#define MAI_CACHE_CORE_VICTIM_H

#include "cache/core/line.h"

/* Requests the eviction of those of the lines that are evictable when their turn comes. */
void mai_victim_request(mai_span span);
bool mai_victim_requests_pending(void);

/* These three return an evictable line, or NULL. */
mai_line *mai_victim_requested(void);
mai_line *mai_victim_queued(void);
/* `excess` says that the frames are over the budget already. */
mai_line *mai_victim_select(bool excess);

/* Called when a region is made or is about to end. */
void mai_victim_forget(mai_region *region);

#endif
