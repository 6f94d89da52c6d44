/*
 * Copies blocks between an arena and their homes, a page at a time. Everything here needs the
 * pool's lock, and keeps it while it waits.
 */
#ifndef MAI_POOL_TRANSFER_H
#define MAI_POOL_TRANSFER_H

#include "pool/pool.h"

/*
 * Starts to load a block's home, or as much of its start as has room. It needs the cache lock too.
 */
void mai_transfer_prefetch_unlocks(mai_pool *pool, mai_record *record);
/* Releases the pages that were reserved for that. It needs the cache lock too. */
void mai_transfer_end_prefetch(mai_pool *pool, mai_record *record);

/* Like mai_page_range_advance_unlocks, for the pages that are being prefetched. */
int mai_transfer_advance(mai_pool *pool, mai_record *record, mai_line **awaited);

/* These copy a block into its extent in the arena, and out of it. They return -errno. */
int mai_transfer_in(mai_pool *pool, mai_record *record);
int mai_transfer_out(mai_pool *pool, mai_record *record);

/* Calls the pool's copy_in function if `in` is set, and otherwise copy_out. Returns -errno. */
int mai_transfer_copy(const mai_pool *pool, bool in, void *to, const void *from, size_t bytes);

#endif
