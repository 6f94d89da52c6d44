/*
 * The residency of blocks: what both backends do to keep track of reserved blocks, to wait for them
 * and to release them.
 *
 * Everything here needs the pool's lock and the cache lock, unless it says otherwise.
 */
#ifndef MAI_POOL_RESIDENCY_H
#define MAI_POOL_RESIDENCY_H

#include "pool/backoff.h"
#include "pool/pool.h"

/* Records that a block has been reserved. It needs only the pool's lock. */
void mai_block_note_reserved(mai_pool *pool, mai_record *record);
/* Releases a block's reservation, if it has one. The block must be neither pinned nor ready. */
void mai_block_unreserve(mai_pool *pool, mai_record *record);

/* Releases the reservations of all blocks that are not pinned, which are then no longer ready. */
void mai_pool_release_idle(mai_pool *pool);

/* Reports the blocks that have been pinned without a break for too long. */
void mai_pool_review_pins(mai_pool *pool);

/* Like mai_page_range_advance_unlocks, but first evicts pages if they exceed the high watermark. */
int mai_pool_advance_unlocks(mai_pool *pool, mai_page_range range, mai_line **awaited);
/* The same for a caller that does not hold the cache lock. */
int mai_pool_advance(mai_pool *pool, mai_page_range range, mai_line **awaited);

/*
 * Waits between two attempts to advance, given the `error` and the `awaited` line of the last one.
 * Returns whether to try again, and so false if the pages are ready, the error is final or the time
 * is up. It is called without the cache lock, and needs no other.
 */
bool mai_pool_await_progress(mai_backoff *backoff, int error, mai_line *awaited);

#endif
