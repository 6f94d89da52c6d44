/*
 * The uffd pager. A cold line is empty anonymous memory that is registered with userfaultfd, and a
 * thread that touches it sleeps until the line has a frame. The kernel may not be allowed to wait
 * in that way for its own accesses, and a system call then fails with EFAULT. Functions that return
 * int return 0 or -errno.
 */
#ifndef MAI_PAGER_UFFD_H
#define MAI_PAGER_UFFD_H

#include "pager/pager.h"

extern const mai_pager mai_uffd_pager;

typedef struct mai_uffd_abilities {
    bool kernel_faults; /* faults in system calls are served too */
    bool moves;         /* UFFDIO_MOVE, without which frames are copied in */
} mai_uffd_abilities;

/* Finds out what the pager could do on this system. The pager need not have been started. */
int mai_uffd_probe(mai_uffd_abilities *abilities);

/* Closes the descriptor. The child of a fork must, because it acts on the parent's memory. */
void mai_uffd_leave(void);

typedef struct mai_fault {
    uintptr_t address;
    bool write;
} mai_fault;

/* Sleeps until there may be a fault, or the time is up. */
void mai_uffd_wait(uint64_t nanoseconds);
/*
 * Reads up to `most` pending faults without waiting, and returns their number. Each faulting thread
 * sleeps until it is served or woken.
 */
size_t mai_uffd_read(mai_fault *faults, size_t most);

/* Wakes the threads that sleep on a range, so that they retry their accesses. */
void mai_uffd_wake(void *at, size_t bytes);
/* Serves a fault with a page of zeros, unless the page is present. */
void mai_uffd_zero(uintptr_t address);
/* Unregisters resident memory from userfaultfd, so that its pages can be discarded. */
void mai_uffd_forget(void *at, size_t bytes);

#endif
