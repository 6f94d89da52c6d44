/*
 * An outbox holds the patches that one thread has sent to the patcher, oldest first, and the memory
 * for their copies. None of this may be called with the cache lock held.
 */
#ifndef MAI_CACHE_BATCH_SUBMIT_H
#define MAI_CACHE_BATCH_SUBMIT_H

#include "cache/batch/buffers.h"

#define MAI_QUEUE_PATCHES 256
#define MAI_QUEUE_FRAMES 8

typedef struct mai_submit_queue {
    mai_buffer_pool *stash;
    mai_fpenv fpenv; /* of the loop */
    size_t gap;

    /* Patches are numbered as they come. These are the first that are not yet so. */
    uint64_t collected, submitted, made;
    size_t unsubmitted_bytes;
    size_t deferred_sheets; /* that patches have, and that go back to the stash */

    char *frames[MAI_QUEUE_FRAMES];
    uint64_t busy_until[MAI_QUEUE_FRAMES]; /* the patches before this use the frame */
    size_t frame_count, most_frames;
    size_t frame, frame_used; /* where the next copy goes */

    mai_patch patches[MAI_QUEUE_PATCHES];
} mai_submit_queue;

/* The stash must have a frame that is unused. */
void mai_submit_open(mai_submit_queue *outbox, mai_buffer_pool *stash);

/* Makes a patch, and returns what to await it by. It may wait for others to be submitted with. */
uint64_t mai_submit_add(mai_submit_queue *outbox, const mai_party *party, char *bucket,
                        mai_record_block *sheets);

/* Submits all, and collects those that are over. */
void mai_submit_flush(mai_submit_queue *outbox);

/* Waits until the patches before that number have been applied. */
void mai_submit_await(mai_submit_queue *outbox, uint64_t number);

/* For a loop that was abandoned: waits only until the patcher is rid of them. */
void mai_submit_abandon(mai_submit_queue *outbox);

#endif
