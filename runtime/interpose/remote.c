/*
 * Wrappers for the calls that copy to and from another process, which is how MPI ranks on one node
 * send large messages. The local buffers are pinned, and the remote range is locked as
 * os/remote_copy.h describes. If the copy stops early, or the local buffers are too large to pin,
 * it proceeds a piece at a time, with a load request for each piece that fails.
 */
#include "interpose/buffers.h"
#include "interpose/next.h"
#include "interpose/piecewise.h"
#include "interpose/process.h"
#include "os/remote_copy.h"

#include <errno.h>
#include <limits.h>
#include <sys/uio.h>
#include <unistd.h>

/*
 * How often a copy may fail although the remote address is readable. A line may arrive just after a
 * copy has failed, or be readable well before it is writable.
 */
#define MOST_MISSES 4096

MAI_DECLARE_NEXT(process_vm_readv);
MAI_DECLARE_NEXT(process_vm_writev);

typedef struct copying {
    __typeof__(&process_vm_readv) function;
    pid_t pid;
    unsigned long flags;
} copying;

static int lock_remote_range(pid_t pid, const struct iovec *parts, size_t count)
{
    uintptr_t low = UINTPTR_MAX;
    uintptr_t high = 0;
    for (size_t i = 0; parts && i < mai_min(count, IOV_MAX); i++) {
        if (parts[i].iov_len == 0)
            continue;
        low = mai_min(low, (uintptr_t)parts[i].iov_base);
        high = mai_max(high, (uintptr_t)parts[i].iov_base + parts[i].iov_len);
    }
    return low < high && high <= PTRDIFF_MAX ? mai_remote_copy_begin(pid, low, high) : -1;
}

static ssize_t copy_locked(const copying *call, const struct iovec *local, size_t local_count,
                           const struct iovec *remote, size_t remote_count)
{
    /*
     * The local buffers are pinned first. Waiting for our mover while blocking the other process's
     * mover could deadlock.
     */
    mai_vector_of(MAI_BUFFER_PIN, local, local_count);
    mai_buffer_of(MAI_BUFFER_PIN, remote, remote_count * sizeof *remote);
    int copy_fd = lock_remote_range(call->pid, remote, remote_count);
    ssize_t copied =
        call->function(call->pid, local, local_count, remote, remote_count, call->flags);
    mai_remote_copy_end(copy_fd);
    mai_buffer_of(MAI_BUFFER_UNPIN, remote, remote_count * sizeof *remote);
    mai_vector_of(MAI_BUFFER_UNPIN, local, local_count);
    return copied;
}

static bool is_readable(pid_t pid, void *address)
{
    char byte;
    struct iovec local = {&byte, 1};
    struct iovec remote = {address, 1};
    return MAI_NEXT(process_vm_readv)(pid, &local, 1, &remote, 1, 0) == 1;
}

/* Copies a piece or its start, and sends load requests while the remote line is user-only. */
static ssize_t copy_when_loaded(const copying *call, struct iovec local, struct iovec remote)
{
    unsigned misses = 0;
    for (mai_load_request_answer answer = MAI_LOAD_REQUEST_PENDING;;) {
        ssize_t copied = copy_locked(call, &local, 1, &remote, 1);
        if (copied >= 0 || errno != EFAULT || answer != MAI_LOAD_REQUEST_PENDING)
            return copied;
        /*
         * If the remote address is readable, the local one is at fault, and no request would ever
         * be refused.
         */
        answer = is_readable(call->pid, remote.iov_base) && ++misses > MOST_MISSES
                     ? MAI_LOAD_REQUEST_REFUSED
                     : mai_load_request_send(call->pid, (uintptr_t)remote.iov_base);
    }
}

static ssize_t copy(copying call, const struct iovec *local, size_t local_count,
                    const struct iovec *remote, size_t remote_count)
{
    if (!mai_enabled() || mai_own_thread())
        return call.function(call.pid, local, local_count, remote, remote_count, call.flags);
    bool large = mai_needs_pieces(local, local_count) && remote && remote_count <= IOV_MAX;
    ssize_t total = large ? 0 : copy_locked(&call, local, local_count, remote, remote_count);
    if (total < 0 && (errno != EFAULT || !local || !remote))
        return total;
    total = total < 0 ? 0 : total;
    mai_cursor here = {local, local + local_count, 0};
    mai_cursor there = {remote, remote + remote_count, 0};
    for (ssize_t copied = total;; total += copied) {
        mai_cursor_advance(&here, (size_t)copied);
        mai_cursor_advance(&there, (size_t)copied);
        struct iovec own = mai_cursor_piece(&here);
        struct iovec other = mai_cursor_piece(&there);
        own.iov_len = other.iov_len = mai_min(own.iov_len, other.iov_len);
        copied = own.iov_len > 0 ? copy_when_loaded(&call, own, other) : 0;
        if (copied <= 0)
            return total > 0 ? total : copied;
    }
}

#define COPIER(name)                                                                               \
    MAI_EXPORT ssize_t name(pid_t pid, const struct iovec *local, unsigned long local_count,       \
                            const struct iovec *remote, unsigned long remote_count,                \
                            unsigned long flags)                                                   \
    {                                                                                              \
        return copy((copying){MAI_NEXT(name), pid, flags}, local, local_count, remote,             \
                    remote_count);                                                                 \
    }

COPIER(process_vm_readv)
COPIER(process_vm_writev)
