/*
 * A stash is the memory of one batch: frames from the budget, most of them cut into sheets for
 * records. All batches together get a fixed part of the budget, and share it evenly.
 */
#ifndef MAI_CACHE_STASH_H
#define MAI_CACHE_STASH_H

#include "os/base.h"

typedef struct mai_sheet {
    struct mai_sheet *next;
    char *end; /* of its records, once no more are being written */
    char records[];
} mai_sheet;

typedef struct mai_stash {
    char **frames;
    size_t frame_count, frames_used, most_frames;
    size_t spoken_for; /* bytes of the budget that are not to be shared with it */

    size_t sheet_bytes; /* a power of two, to be set before the first is taken */
    mai_sheet *free;
    char *uncut, *uncut_end;
} mai_stash;

/* These need the cache lock, and opening may release it. That fails without two frames. */
bool mai_stash_open(mai_stash *stash, size_t most_bytes, size_t spoken_for);
void mai_stash_close(mai_stash *stash);
/* In the child of a fork, which has not inherited the frames. */
void mai_stash_forget(mai_stash *stash);

/* The rest take the lock when they need it. */

/* How many frames it may now have. */
size_t mai_stash_allowance(const mai_stash *stash);

/* These return NULL if there is no room. */
char *mai_stash_frame(mai_stash *stash);
mai_sheet *mai_stash_sheet(mai_stash *stash);

/* Takes back a list of sheets, and returns its length. */
size_t mai_stash_return(mai_stash *stash, mai_sheet *sheets);

/* Takes back all that it has given out, and gives up the frames beyond its allowance. */
void mai_stash_reset(mai_stash *stash);

#endif
