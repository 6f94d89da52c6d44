/* Copies to and from another process, which is how MPI ranks on one node send large messages. */
#include "interpose/buffers.h"
#include "interpose/next.h"
#include "interpose/process.h"
#include "os/visitors.h"

#include <limits.h>
#include <sys/uio.h>
#include <unistd.h>

typedef __typeof__(&process_vm_readv) copier;

static int begin_visit(pid_t pid, const struct iovec *parts, size_t count)
{
    uintptr_t low = UINTPTR_MAX;
    uintptr_t high = 0;
    for (size_t i = 0; parts && i < mai_min(count, IOV_MAX); i++) {
        if (parts[i].iov_len == 0)
            continue;
        low = mai_min(low, (uintptr_t)parts[i].iov_base);
        high = mai_max(high, (uintptr_t)parts[i].iov_base + parts[i].iov_len);
    }
    return low < high && high <= PTRDIFF_MAX ? mai_visit_begin(pid, low, high) : -1;
}

static ssize_t copy(copier function, pid_t pid, const struct iovec *local, size_t local_count,
                    const struct iovec *remote, size_t remote_count, unsigned long flags)
{
    if (!mai_enabled())
        return function(pid, local, local_count, remote, remote_count, flags);
    /* Ours first: waiting for our mover while holding up the other's could close a circle. */
    mai_vector_of(MAI_BUFFER_PIN, local, local_count);
    mai_buffer_of(MAI_BUFFER_PIN, remote, remote_count * sizeof *remote);
    int visit = begin_visit(pid, remote, remote_count);
    ssize_t copied = function(pid, local, local_count, remote, remote_count, flags);
    mai_visit_end(visit);
    mai_buffer_of(MAI_BUFFER_UNPIN, remote, remote_count * sizeof *remote);
    mai_vector_of(MAI_BUFFER_UNPIN, local, local_count);
    return copied;
}

#define COPIER(name)                                                                               \
    MAI_DECLARE_NEXT(name);                                                                        \
    MAI_EXPORT ssize_t name(pid_t pid, const struct iovec *local, unsigned long local_count,       \
                            const struct iovec *remote, unsigned long remote_count,                \
                            unsigned long flags)                                                   \
    {                                                                                              \
        return copy(MAI_NEXT(name), pid, local, local_count, remote, remote_count, flags);         \
    }

COPIER(process_vm_readv)
COPIER(process_vm_writev)
