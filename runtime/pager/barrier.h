/*
 * The migration barrier, and the changes of mapping that are made behind it. They are the same for
 * every pager. Functions that return int return -errno.
 */
#ifndef MAI_PAGER_BARRIER_H
#define MAI_PAGER_BARRIER_H

#include "os/base.h"

void mai_barrier_start(void);

/* These make writes fault, all accesses, or none, until the range is replaced. */
int mai_write_protect(void *at, size_t bytes);
int mai_hide(void *at, size_t bytes);
int mai_unprotect(void *at, size_t bytes);

/* Replaces whatever is at `at` by a frame, atomically. The frame's own address is then gone. */
int mai_put_frame(void *at, size_t bytes, void *frame);

/*
 * Takes the frame from under a resident line, after which every access faults until the line is
 * attached. Returns NULL where that cannot be done; attaching then frees the frame.
 */
void *mai_take_frame(void *at, size_t bytes);

#endif
