/*
 * The disks of the file store. Each scratch directory counts as a disk, and has one unnamed file.
 * Slot n is at the offset n times the line size in one of those files, and is a hole in the others.
 * Functions that return int return 0 or -errno.
 */
#ifndef MAI_STORE_DISKS_H
#define MAI_STORE_DISKS_H

#include "os/settings.h"
#include "store/store.h"

#include <sys/types.h>

typedef struct mai_disk {
    int fd;
    bool direct; /* its transfers bypass the page cache */
    /* After a fork, the file that other processes still use, while our slots are copied from it. */
    int shared_fd;
} mai_disk;

extern mai_disk mai_disks[MAI_MAX_DISKS];
extern size_t mai_disk_count;

int mai_disks_open(size_t slot_bytes);
bool mai_disks_are_direct(void);

/* Returns the free space of all disks. Directories on the same file system count once. */
size_t mai_disks_free_bytes(void);

/* Reports a failure to write back what was written through a mapping. */
int mai_disks_check(void);

/*
 * The first function opens a new file on each disk, and keeps the present one as `shared_fd`. The
 * second closes those once the slots have been copied.
 */
int mai_disks_make_private(void);
void mai_disks_close_shared(void);

/* Spreads empty slots over the disks. With `preallocate` it also allocates their blocks. */
int mai_disks_assign(mai_slot first, size_t bytes, bool preallocate);

/* Empties a slot and assigns it to the next disk. */
void mai_disks_reassign(mai_slot slot);

/* A stripe is the part of a run of slots that lies consecutively on one disk. */
typedef struct mai_stripe {
    const mai_disk *disk;
    off_t offset;
    /* Its offset in the run of slots, and its length. A length of 0 marks the end of the run. */
    size_t skip, bytes;
} mai_stripe;

/*
 * Returns the stripe that starts `skip` bytes into the run of `bytes` bytes that begins at slot
 * `first`. `skip` must be a whole number of slots.
 */
mai_stripe mai_stripe_at(mai_slot first, size_t skip, size_t bytes);

#define mai_each_stripe(stripe, first, total)                                                      \
    for (mai_stripe(stripe) = mai_stripe_at(first, 0, total); (stripe).bytes > 0;                  \
         (stripe) = mai_stripe_at(first, (stripe).skip + (stripe).bytes, total))

#endif
