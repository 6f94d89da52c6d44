/*
 * Wrappers for the program's own use of liburing. The program reads completions without a call that
 * we could intercept, so a submitted buffer stays pinned until it is freed.
 */
#include "heap/region.h"
#include "interpose/buffers.h"
#include "interpose/next.h"

#include <liburing.h>
#include <limits.h>

static void pin_entry(const struct io_uring_sqe *entry)
{
    const void *first = (const void *)(uintptr_t)entry->addr;
    switch (entry->opcode) {
    case IORING_OP_READV:
    case IORING_OP_WRITEV:
        mai_vector_of(MAI_BUFFER_LONG_PIN, first, entry->len);
        break;
    case IORING_OP_SENDMSG:
    case IORING_OP_SENDMSG_ZC:
    case IORING_OP_RECVMSG:
        mai_message_of(MAI_BUFFER_LONG_PIN, first);
        break;
    case IORING_OP_PROVIDE_BUFFERS:
        mai_buffer_of(MAI_BUFFER_LONG_PIN, first, (size_t)entry->len * (unsigned)entry->fd);
        break;
    case IORING_OP_READ:
    case IORING_OP_WRITE:
    case IORING_OP_SEND:
    case IORING_OP_SEND_ZC:
    case IORING_OP_RECV:
        mai_buffer_of(MAI_BUFFER_LONG_PIN, first, entry->len);
        break;
    default:
        mai_buffer_of(MAI_BUFFER_LONG_PIN, first, PATH_MAX);
        mai_buffer_of(MAI_BUFFER_LONG_PIN, (const void *)(uintptr_t)entry->addr2, PATH_MAX);
    }
}

static void pin_pending(const struct io_uring *ring)
{
    if (mai_called_by_runtime())
        return;
    unsigned shift = ring->flags & IORING_SETUP_SQE128 ? 1 : 0;
    for (unsigned i = ring->sq.sqe_head; i != ring->sq.sqe_tail; i++)
        pin_entry(&ring->sq.sqes[(i & *ring->sq.kring_mask) << shift]);
}

static void pin_registered(const struct iovec *buffers, unsigned count)
{
    for (unsigned i = 0; buffers && i < count; i++)
        mai_pin_until_free((uintptr_t)buffers[i].iov_base, buffers[i].iov_len, true);
}

#define BEFORE(name, parameters, arguments, action)                                                \
    MAI_DECLARE_NEXT(name);                                                                        \
    MAI_EXPORT int name parameters                                                                 \
    {                                                                                              \
        (action);                                                                                  \
        return MAI_NEXT(name) arguments;                                                           \
    }

// clang-format off
BEFORE(io_uring_submit, (struct io_uring *r), (r), pin_pending(r))
BEFORE(io_uring_submit_and_get_events, (struct io_uring *r), (r), pin_pending(r))
BEFORE(io_uring_submit_and_wait, (struct io_uring *r, unsigned n), (r, n), pin_pending(r))
BEFORE(io_uring_submit_and_wait_timeout,
       (struct io_uring *r, struct io_uring_cqe **done, unsigned n, struct __kernel_timespec *time,
        sigset_t *mask),
       (r, done, n, time, mask), pin_pending(r))
BEFORE(io_uring_register_buffers, (struct io_uring *r, const struct iovec *v, unsigned n), (r, v, n),
       pin_registered(v, n))
BEFORE(io_uring_register_buffers_tags,
       (struct io_uring *r, const struct iovec *v, const __u64 *tags, unsigned n), (r, v, tags, n),
       pin_registered(v, n))
BEFORE(io_uring_register_buffers_update_tag,
       (struct io_uring *r, unsigned at, const struct iovec *v, const __u64 *tags, unsigned n),
       (r, at, v, tags, n), pin_registered(v, n))
/* Buffers are added to such a ring without a call, so the whole heap is made immovable. */
BEFORE(io_uring_register_buf_ring, (struct io_uring *r, struct io_uring_buf_reg *g, unsigned flags),
       (r, g, flags), mai_heap_immobilize())
// clang-format on
