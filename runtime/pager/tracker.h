/*
 * Write tracking: the kernel records whether a frame has been written, so that nobody has to read
 * it to find out. It needs Linux 6.7 and an unprivileged userfaultfd, and works beside any pager.
 *
 * A tracked range is write-protected asynchronously. The kernel lifts that from a page by itself at
 * the first write, whoever makes it, so no thread waits and no system call fails. But that splits a
 * huge page, and each of its small pages then faults once.
 *
 * No function needs a lock. Those that return int return 0 or -errno.
 */
#ifndef MAI_PAGER_TRACKER_H
#define MAI_PAGER_TRACKER_H

#include "os/base.h"

/* Tries tracking out, and returns whether it works. */
bool mai_tracker_start(void);
bool mai_tracker_works(void);
/* The child of a fork must call this, since the descriptors act on the parent's memory. */
void mai_tracker_leave(void);

/*
 * Like mai_put_frame, and tracks the frame from before any write can reach it. If only the tracking
 * fails, the frame counts as written.
 */
int mai_tracker_put_frame(void *at, size_t bytes, void *frame);

/*
 * Whether every page of a range is still tracked, in place and unwritten. The answer lasts only
 * while writes are barred.
 */
bool mai_tracker_is_unwritten(void *at, size_t bytes);

/* Stops tracking a range. A huge page that has not been written stays whole. */
void mai_tracker_forget(void *at, size_t bytes);

/*
 * A range can be registered with only one userfaultfd. When the program is refused one for that
 * reason, this ends all tracking for good. Returns whether to try again; `attempt` counts from 0.
 * Preserves errno.
 */
bool mai_tracker_give_way(unsigned attempt);

#endif
