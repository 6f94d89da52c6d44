/*
 * The migration barrier, which is the page protection that keeps the program off a line while it
 * moves, and the changes of mapping that are made behind it. Both are the same for every pager.
 * Functions that return int return 0 or -errno.
 */
#ifndef MAI_PAGER_BARRIER_H
#define MAI_PAGER_BARRIER_H

#include "os/base.h"

/* Finds out whether the kernel supports mai_take_frame. */
void mai_barrier_start(void);

/*
 * These make writes fault, make all accesses fault, and allow all accesses. The protection lasts
 * until the range is mapped anew.
 */
int mai_write_protect(void *at, size_t bytes);
int mai_hide(void *at, size_t bytes);
int mai_unprotect(void *at, size_t bytes);

/* Atomically replaces the mapping at `at` with a frame, which is unmapped from its own address. */
int mai_put_frame(void *at, size_t bytes, void *frame);

/*
 * Moves the frame of a resident line to another address, and returns that. Every access to the line
 * then faults until a pager attaches it. Returns NULL if the frame cannot be moved, in which case
 * attaching the line frees it.
 */
void *mai_take_frame(void *at, size_t bytes);

#endif
