/* Allocates and frees the blocks of a pool, and keeps track of which have contents. */
#ifndef MAI_POOL_BLOCKS_H
#define MAI_POOL_BLOCKS_H

#include "pool/pool.h"

/*
 * Locks the pool of a live block, which then cannot be freed, and returns the block's record. If
 * the handle fails mai_word_check, it locks nothing and returns NULL, with -errno in `error`.
 */
mai_record *mai_lock_block(const mai_block *block, bool uncommitted, int *error);

/*
 * Like mai_block_free. For an uncommitted block, it also ends the block's one pin. Returns -errno.
 */
int mai_block_destroy(mai_block *block, bool uncommitted);

void mai_thread_cache_lock(mai_thread_cache *tcache);
void mai_thread_cache_unlock(mai_thread_cache *tcache);

/* The rest need the pool's lock. */

/* Records that a block's home has contents. */
void mai_block_fill(mai_pool *pool, mai_record *record);
/* Records that a block's home has none. It needs the cache lock too. */
void mai_block_empty(mai_pool *pool, mai_record *record);
/* Whether a block's contents have been discarded. It needs the cache lock too. */
bool mai_block_lost(mai_pool *pool, mai_record *record);

/* Returns -ENODATA if a pin would read a discarded block. It needs the cache lock too. */
int mai_check_contents(mai_pool *pool, const mai_pinning *pins, size_t count);

/* Frees all the blocks of a pool that has no reservations, and gives back its records. */
void mai_blocks_destroy_all(mai_pool *pool);

#endif
