/*
 * Asynchronous I/O, whose buffers must stay pinned after the call that submits them has returned.
 */
#ifndef MAI_INTERPOSE_ASYNC_H
#define MAI_INTERPOSE_ASYNC_H

#include "os/base.h"

#include <linux/aio_abi.h>

/*
 * Linux's native interface, which libaio reaches through syscall(). These are called before
 * io_submit, for the requests that it did not accept, and for the events that io_getevents
 * returned.
 */
void mai_async_submitting(struct iocb *const *requests, long count);
void mai_async_refused(struct iocb *const *requests, long count);
void mai_async_completed(const struct io_event *events, long count);

#endif
