/*
 * The buffer pool of one batched loop. It takes frames from the budget, and cuts most of them into
 * record blocks. All the pools together get a fixed share of the budget, and divide it evenly.
 */
#ifndef MAI_CACHE_BATCH_BUFFERS_H
#define MAI_CACHE_BATCH_BUFFERS_H

#include "cache/io/patch.h"

typedef struct mai_buffer_pool {
    char **frames;
    size_t frame_count, frames_used, most_frames;
    size_t reserved; /* the budget that is in other use, which the share is not taken from */

    size_t block_bytes; /* a power of two; set it before taking a block */
    mai_record_block *free;
    char *uncut, *uncut_end; /* the part of the newest frame that is not yet in blocks */
} mai_buffer_pool;

/* These three need the cache lock. Opening returns false if it cannot get two frames. */
bool mai_buffer_pool_open_unlocks(mai_buffer_pool *buffers, size_t most_bytes, size_t reserved);
void mai_buffer_pool_close(mai_buffer_pool *buffers);
/* Closes a pool in the child of a fork, which has not inherited the frames. */
void mai_buffer_pool_forget(mai_buffer_pool *buffers);

/* The rest are called without the lock, and take it when they need it. */

/* Returns how many frames the pool may have now. It can also be called with the lock. */
size_t mai_buffer_pool_allowance(const mai_buffer_pool *buffers);

/* These take a whole frame or a block, and return NULL if there is no room. */
char *mai_buffer_pool_frame(mai_buffer_pool *buffers);
mai_record_block *mai_buffer_pool_block(mai_buffer_pool *buffers);

/* Takes back a list of blocks, and returns its length. */
size_t mai_buffer_pool_return(mai_buffer_pool *buffers, mai_record_block *blocks);

/* Takes back every frame and block, and gives up the frames beyond the pool's allowance. */
void mai_buffer_pool_reset(mai_buffer_pool *buffers);

#endif
