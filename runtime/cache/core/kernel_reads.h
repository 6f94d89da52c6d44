/*
 * Readers: calls in which the kernel may read managed memory that is too hard to find and pin.
 * While there are any, a line that could be read stays readable. Nothing here needs a lock.
 */
#ifndef MAI_CACHE_CORE_KERNEL_READS_H
#define MAI_CACHE_CORE_KERNEL_READS_H

#include "os/base.h"

void mai_kernel_read_begin(void);
void mai_kernel_read_end(void);
/* In the child of a fork. */
void mai_kernel_reads_forget(void);

bool mai_kernel_reads_running(void);

/* Returns whether a line may be made unreadable. If so, readers wait until they are let in. */
bool mai_kernel_reads_block(void);
void mai_kernel_reads_unblock(void);

#endif
