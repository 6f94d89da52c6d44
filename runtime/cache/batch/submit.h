/*
 * A thread's submission queue. It holds the patches that the thread has made for the patcher,
 * oldest first, and the memory for their copies. Nothing here may be called with the cache lock
 * held.
 */
#ifndef MAI_CACHE_BATCH_SUBMIT_H
#define MAI_CACHE_BATCH_SUBMIT_H

#include "cache/batch/buffers.h"

#define MAI_QUEUE_PATCHES 256
#define MAI_QUEUE_FRAMES 8

typedef struct mai_submit_queue {
    mai_buffer_pool *buffers;
    mai_fpenv fpenv; /* the loop's, in which its records are applied */
    size_t gap;      /* for mai_patch_plan */

    /*
     * Patches are numbered in order. These count how many have been collected after they ended,
     * submitted to the patcher, and made.
     */
    uint64_t collected, submitted, made;
    size_t unsubmitted_bytes;
    size_t deferred_blocks; /* the blocks in patches that go back to the pool when those end */

    char *frames[MAI_QUEUE_FRAMES];
    uint64_t busy_until[MAI_QUEUE_FRAMES]; /* the number after the last patch that uses the frame */
    size_t frame_count, most_frames;
    size_t frame, frame_used; /* where the next copy goes */

    mai_patch patches[MAI_QUEUE_PATCHES];
} mai_submit_queue;

/* Prepares a queue. The buffer pool must have a frame that is unused. */
void mai_submit_open(mai_submit_queue *queue, mai_buffer_pool *buffers);

/*
 * Makes a patch, and returns the number to pass to mai_submit_await for it. Its submission may be
 * put off until more patches have been made.
 */
uint64_t mai_submit_add(mai_submit_queue *queue, const mai_party *group, char *bucket,
                        mai_record_block *blocks);

/* Submits all the patches, and collects those that have ended. */
void mai_submit_flush(mai_submit_queue *queue);

/* Waits until the patches before `number` have been applied. */
void mai_submit_await(mai_submit_queue *queue, uint64_t number);

/*
 * For a loop that was abandoned. Drops the patches that have not been submitted, and waits only
 * until the patcher has finished with the others.
 */
void mai_submit_abandon(mai_submit_queue *queue);

#endif
