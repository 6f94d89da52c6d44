/*
 * Calls in which the kernel may read managed memory that is too hard to find and pin, such as the
 * strings of a printf. While there are any, a line that can be read stays readable. Nothing here
 * needs a lock.
 */
#ifndef MAI_CACHE_CORE_KERNEL_READS_H
#define MAI_CACHE_CORE_KERNEL_READS_H

#include "os/base.h"

/*
 * These go around such a call. Beginning returns false if some line is unreadable already, and the
 * caller must then wait with mai_await_readable_lines.
 */
bool mai_kernel_read_begin(void);
void mai_kernel_read_end(void);
bool mai_kernel_reads_running(void);

/* In the child of a fork, which has none of the threads that made the calls. */
void mai_kernel_reads_forget(void);

/*
 * These go around the time for which a line is unreadable. Blocking returns false if a call is
 * running, and the line must then stay readable.
 */
bool mai_kernel_reads_block(void);
void mai_kernel_reads_unblock(void);
bool mai_kernel_reads_blocked(void);

#endif
