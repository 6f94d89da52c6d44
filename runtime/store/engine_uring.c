/* The I/O engine that uses io_uring. It is only used with direct I/O. */
#include "os/descriptor.h"
#include "os/log.h"
#include "store/doorbell.h"
#include "store/engine.h"

#include <errno.h>
#include <liburing.h>
#include <sched.h>
#include <string.h>

static struct io_uring ring;
static bool started;

static bool can_read_and_write(void)
{
    struct io_uring_probe *probe = io_uring_get_probe_ring(&ring);
    bool can = probe && io_uring_opcode_supported(probe, IORING_OP_READ) &&
               io_uring_opcode_supported(probe, IORING_OP_WRITE);
    io_uring_free_probe(probe);
    return can;
}

static int start(void)
{
    mai_descriptor_forget(&ring.ring_fd);
    if (started)
        io_uring_queue_exit(&ring); /* this ring was inherited from the parent process */
    started = false;
    if (!mai_disks_are_direct())
        return -ENOTSUP;
    int error = io_uring_queue_init(MAI_STORE_DEPTH, &ring, 0);
    if (error != 0)
        return error;
    error = can_read_and_write() ? io_uring_register_eventfd(&ring, mai_doorbell()) : -ENOTSUP;
    if (error != 0) {
        io_uring_queue_exit(&ring);
        return error;
    }
    mai_descriptor_keep(&ring.ring_fd);
    started = true;
    return 0;
}

/* The ring's descriptor may have been renumbered, and liburing keeps a second copy of it. */
static struct io_uring *current_ring(void)
{
    ring.enter_ring_fd = ring.ring_fd;
    return &ring;
}

static void submit(mai_transfer *transfer)
{
    struct io_uring_sqe *entry = io_uring_get_sqe(current_ring());
    char *memory = transfer->memory + transfer->done;
    unsigned bytes = (unsigned)mai_min(transfer->bytes - transfer->done, MAI_GIB);
    uint64_t offset = transfer->offset + transfer->done;
    if (transfer->write)
        io_uring_prep_write(entry, mai_disks[transfer->disk].fd, memory, bytes, offset);
    else
        io_uring_prep_read(entry, mai_disks[transfer->disk].fd, memory, bytes, offset);
    io_uring_sqe_set_data(entry, transfer);

    while (!transfer->more && io_uring_sq_ready(&ring) > 0) {
        int result = io_uring_submit(&ring);
        if (result == -EINTR || result == -EAGAIN || result == -ENOMEM)
            sched_yield();
        else if (result < 0)
            mai_fatal("io_uring refused a transfer: %s", strerror(-result));
    }
}

static mai_transfer *reap(int64_t *result)
{
    struct io_uring_cqe *entry;
    if (io_uring_peek_cqe(current_ring(), &entry) != 0)
        return NULL;
    mai_transfer *transfer = io_uring_cqe_get_data(entry);
    *result = entry->res;
    io_uring_cqe_seen(&ring, entry);
    return transfer;
}

const mai_engine mai_uring_engine = {"io_uring", start, submit, reap};
