/*
 * The disks of the file store: a nameless file in each scratch directory. Slot n lies at n times
 * the line size in one of them, and is a hole in the others. Functions that return int return
 * -errno.
 */
#ifndef MAI_STORE_DISKS_H
#define MAI_STORE_DISKS_H

#include "os/settings.h"
#include "store/store.h"

#include <sys/types.h>

typedef struct mai_disk {
    int fd;
    bool direct; /* it bypasses the page cache */
    int former;  /* the file that a fork shares, while moving house */
} mai_disk;

extern mai_disk mai_disks[MAI_MAX_DISKS];
extern size_t mai_disk_count;

int mai_disks_open(size_t slot_bytes);
bool mai_disks_are_direct(void);

/* Directories on the same file system count once. */
size_t mai_disks_free_bytes(void);

/* Reports a failure to write back what was written through a mapping. */
int mai_disks_check(void);

/* Opens new files, and keeps the present ones as the former until that is over. */
int mai_disks_make_private(void);
void mai_disks_close_former(void);

/* Spreads empty slots over the disks; with `firm`, takes the blocks for `bytes` of them. */
int mai_disks_assign(mai_slot first, size_t bytes, bool preallocate);

/* Empties a slot, and gives it to the next disk. */
void mai_disks_reassign(mai_slot slot);

/* A part of some slots that lies on one disk. */
typedef struct mai_stripe {
    const mai_disk *disk;
    off_t offset;
    size_t skip, bytes; /* of the slots. There is no stripe if `bytes` is 0. */
} mai_stripe;

/* The one that starts `skip` bytes, a number of whole slots, into `bytes` bytes of slots. */
mai_stripe mai_stripe_at(mai_slot first, size_t skip, size_t bytes);

#define mai_each_stripe(stripe, first, total)                                                      \
    for (mai_stripe(stripe) = mai_stripe_at(first, 0, total); (stripe).bytes > 0;                  \
         (stripe) = mai_stripe_at(first, (stripe).skip + (stripe).bytes, total))

#endif
