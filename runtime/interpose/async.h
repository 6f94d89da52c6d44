/* Asynchronous I/O, whose buffers must stay still after the call that names them has returned. */
#ifndef MAI_INTERPOSE_ASYNC_H
#define MAI_INTERPOSE_ASYNC_H

#include "os/base.h"

#include <linux/aio_abi.h>

/* Linux's own interface, which libaio reaches through syscall(). */
void mai_async_submitting(struct iocb *const *requests, long count);
void mai_async_refused(struct iocb *const *requests, long count);
void mai_async_completed(const struct io_event *events, long count);

#endif
