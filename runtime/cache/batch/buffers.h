/*
 * A stash is the memory of one batch: frames from the budget, most of them cut into sheets for
 * records. All batches together get a fixed part of the budget, and share it evenly.
 */
#ifndef MAI_CACHE_BATCH_BUFFERS_H
#define MAI_CACHE_BATCH_BUFFERS_H

#include "cache/io/patch.h"

typedef struct mai_buffer_pool {
    char **frames;
    size_t frame_count, frames_used, most_frames;
    size_t spoken_for; /* bytes of the budget that are not to be shared with it */

    size_t sheet_bytes; /* a power of two, to be set before the first is taken */
    mai_record_block *free;
    char *uncut, *uncut_end;
} mai_buffer_pool;

/* These need the cache lock, and opening may release it. That fails without two frames. */
bool mai_buffer_pool_open_unlocks(mai_buffer_pool *stash, size_t most_bytes, size_t spoken_for);
void mai_buffer_pool_close(mai_buffer_pool *stash);
/* In the child of a fork, which has not inherited the frames. */
void mai_buffer_pool_forget(mai_buffer_pool *stash);

/* The rest take the lock when they need it. */

/* How many frames it may now have. */
size_t mai_buffer_pool_allowance(const mai_buffer_pool *stash);

/* These return NULL if there is no room. */
char *mai_buffer_pool_frame(mai_buffer_pool *stash);
mai_record_block *mai_buffer_pool_block(mai_buffer_pool *stash);

/* Takes back a list of sheets, and returns its length. */
size_t mai_buffer_pool_return(mai_buffer_pool *stash, mai_record_block *sheets);

/* Takes back all that it has given out, and gives up the frames beyond its allowance. */
void mai_buffer_pool_reset(mai_buffer_pool *stash);

#endif
