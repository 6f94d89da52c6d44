/*
 * An outbox holds the patches that one thread has sent to the patcher, oldest first, and the memory
 * for their copies. None of this may be called with the cache lock held.
 */
#ifndef MAI_CACHE_OUTBOX_H
#define MAI_CACHE_OUTBOX_H

#include "cache/patch.h"

#define MAI_OUTBOX_PATCHES 256
#define MAI_OUTBOX_FRAMES 8

typedef struct mai_outbox {
    mai_stash *stash;
    mai_fpenv fpenv; /* of the loop */
    size_t gap;

    /* Patches are numbered as they come. These are the first that are not yet so. */
    uint64_t collected, submitted, made;
    size_t unsubmitted_bytes;
    size_t deferred_sheets; /* that patches have, and that go back to the stash */

    char *frames[MAI_OUTBOX_FRAMES];
    uint64_t busy_until[MAI_OUTBOX_FRAMES]; /* the patches before this use the frame */
    size_t frame_count, most_frames;
    size_t frame, frame_used; /* where the next copy goes */

    mai_patch patches[MAI_OUTBOX_PATCHES];
} mai_outbox;

/* The stash must have a frame that is unused. */
void mai_outbox_open(mai_outbox *outbox, mai_stash *stash);

/* Makes a patch, and returns what to await it by. It may wait for others to be submitted with. */
uint64_t mai_outbox_add(mai_outbox *outbox, const mai_party *party, char *bucket,
                        mai_sheet *sheets);

/* Submits all, and collects those that are over. */
void mai_outbox_send(mai_outbox *outbox);

/* Waits until the patches before that number have been applied. */
void mai_outbox_await(mai_outbox *outbox, uint64_t number);

/* For a loop that was abandoned: waits only until the patcher is rid of them. */
void mai_outbox_abandon(mai_outbox *outbox);

#endif
