/*
 * The uffd pager: a cold line is anonymous memory with nothing in it, and a thread that touches it
 * sleeps until it has a frame. The kernel itself may not be able to wait like that, and then fails
 * with EFAULT. Functions that return int return -errno.
 */
#ifndef MAI_PAGER_UFFD_H
#define MAI_PAGER_UFFD_H

#include "pager/pager.h"

extern const mai_pager mai_uffd_pager;

typedef struct mai_uffd_abilities {
    bool kernel_faults; /* system calls wait too */
    bool moves;         /* UFFDIO_MOVE, without which frames are copied in */
    bool tracks_writes;
} mai_uffd_abilities;

/* What the pager could do here. It need not have been started. */
int mai_uffd_probe(mai_uffd_abilities *abilities);

/* In the child of a fork: closes the parent's descriptor, which acts on the parent's memory. */
void mai_uffd_leave(void);

typedef struct mai_fault {
    uintptr_t address;
    bool write;
    bool tracked; /* the page is there, but write-protected */
} mai_fault;

/* Sleeps until there may be a fault, or the time is up. */
void mai_uffd_wait(uint64_t nanoseconds);
/* Takes up to `most` faults, without waiting. Each thread sleeps until it is served or woken. */
size_t mai_uffd_read(mai_fault *faults, size_t most);

/* Has the threads that sleep on a range try again. */
void mai_uffd_wake(void *at, size_t bytes);
/* Serves a fault with a page of zeros, unless the page is there. */
void mai_uffd_zero(uintptr_t address);
/* Makes resident memory ordinary, so that its pages can be discarded. */
void mai_uffd_forget(void *at, size_t bytes);

/* Whether frames can be moved in so that the first write to them is a fault. */
bool mai_uffd_tracks_writes(void);
/* Does that, in place of any pager's move_in. It costs a mapping. */
int mai_uffd_move_in_tracked(void *at, size_t bytes, void *frame);
int mai_uffd_untrack(void *at, size_t bytes);

#endif
