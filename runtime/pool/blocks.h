/* The making and ending of blocks. Threads keep some that they have freed on their shelves. */
#ifndef MAI_POOL_BLOCKS_H
#define MAI_POOL_BLOCKS_H

#include "pool/pool.h"

/* Locks the pool of a live block, which then stays alive. Returns NULL, with -errno, for any other.
 */
mai_record *mai_lock_block(const mai_block *block, bool draft, int *error);

/* As mai_block_free, which also ends a draft's one pin. Returns -errno. */
int mai_end_block(mai_block *block, bool draft);

void mai_shelf_lock(mai_shelf *shelf);
void mai_shelf_unlock(mai_shelf *shelf);

/* The rest need the pool's lock, and the second and third the cache lock too. */

/* Its home gains contents, or loses them. */
void mai_block_fill(mai_pool *pool, mai_record *record);
void mai_block_empty(mai_pool *pool, mai_record *record);
/* Whether it has been discarded. */
bool mai_block_lost(mai_pool *pool, mai_record *record);

/* Returns -ENODATA if a pin would read a block that has been discarded. */
int mai_check_contents(mai_pool *pool, const mai_pinning *pins, size_t count);

/* Ends all the blocks of a pool that has no claims, and gives back its records. */
void mai_blocks_end_all(mai_pool *pool);

#endif
