/*
 * The wrapper of syscall(), by which programs make the calls for which glibc has no function, or
 * had none in older versions.
 */
#include "heap/region.h"
#include "interpose/async.h"
#include "interpose/buffers.h"
#include "interpose/faults.h"
#include "interpose/next.h"
#include "interpose/process.h"
#include "interpose/signals.h"
#include "os/descriptor.h"
#include "os/userfaultfd.h"

#include <stdarg.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#define ARGUMENTS 6

MAI_DECLARE_NEXT(syscall);

typedef __typeof__(&syscall) raw_function;

static long pass(raw_function raw, long number, const long *a)
{
    return raw(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}

static long pinning(raw_function raw, long number, const long *a, unsigned mask, size_t bytes)
{
    if (MAI_LIKELY(!mai_arguments_of(MAI_BUFFER_PIN, a, mask, bytes)))
        return pass(raw, number, a);
    long result = pass(raw, number, a);
    mai_arguments_of(MAI_BUFFER_UNPIN, a, mask, bytes);
    return result;
}

static long submit(raw_function raw, long number, const long *a)
{
    struct iocb *const *requests = (struct iocb *const *)a[2];
    mai_async_submitting(requests, a[1]);
    long taken = pinning(raw, number, a, 1 << 2, (size_t)a[1] * sizeof(void *));
    long done = taken > 0 ? taken : 0;
    mai_async_refused(requests ? requests + done : NULL, a[1] - done);
    return taken;
}

static long reap(raw_function raw, long number, const long *a)
{
    long count = pinning(raw, number, a, 1 << 3, (size_t)a[2] * sizeof(struct io_event));
    mai_async_completed((const struct io_event *)a[3], count);
    return count;
}

/*
 * Requests to an io_uring are made by writing to memory, which we cannot intercept. So the whole
 * heap is made immovable.
 */
static long set_up_ring(raw_function raw, long number, const long *a)
{
    long ring = pass(raw, number, a);
    if (ring >= 0 && mai_enabled())
        mai_heap_immobilize();
    return ring;
}

/*
 * Closes a range except for the runtime's descriptors. This makes the system call directly, because
 * glibc may lack close_range although the kernel has it.
 */
static long close_between(raw_function raw, unsigned first, unsigned last, long flags)
{
    int ours = mai_descriptor_next(first);
    if (ours < 0 || (unsigned)ours > last)
        return raw(SYS_close_range, first, last, flags);
    if ((unsigned)ours > first && raw(SYS_close_range, first, ours - 1, flags) != 0)
        return -1;
    return (unsigned)ours < last ? close_between(raw, (unsigned)ours + 1, last, flags) : 0;
}

static long set_action(raw_function raw, long number, const long *a)
{
    if (!mai_is_fault((int)a[0]) || (size_t)a[3] != sizeof(uint64_t) || !mai_enabled())
        return pass(raw, number, a);
    return mai_signals_set_raw((int)a[0], (const mai_raw_action *)a[1], (mai_raw_action *)a[2]);
}

static long dispatch(raw_function raw, long number, const long *a)
{
    void *first = (void *)a[0];
    switch (number) {
    case SYS_close:
        return close((int)a[0]);
    case SYS_close_range:
        return close_between(raw, (unsigned)a[0], (unsigned)a[1], a[2]);
#ifdef SYS_dup2
    case SYS_dup2:
        return dup2((int)a[0], (int)a[1]);
#endif
    case SYS_dup3:
        return dup3((int)a[0], (int)a[1], (int)a[2]);
    case SYS_read:
    case SYS_write:
    case SYS_pread64:
    case SYS_pwrite64:
    case SYS_getdents64:
        return pinning(raw, number, a, 1 << 1, (size_t)a[2]);
    case SYS_getrandom:
        return pinning(raw, number, a, 1 << 0, (size_t)a[1]);
    case SYS_futex:
        return pinning(raw, number, a, 1 << 0, sizeof(int));
    case SYS_io_submit:
        return submit(raw, number, a);
    case SYS_io_getevents:
    case SYS_io_pgetevents:
        return reap(raw, number, a);
    case SYS_io_uring_setup:
        return set_up_ring(raw, number, a);
    case SYS_process_vm_readv:
    case SYS_process_vm_writev:
        return (number == SYS_process_vm_readv ? process_vm_readv : process_vm_writev)(
            (pid_t)a[0], (void *)a[1], (size_t)a[2], (void *)a[3], (size_t)a[4], (size_t)a[5]);
    case SYS_ioctl:
        if ((unsigned)a[1] != UFFDIO_REGISTER)
            return pass(raw, number, a);
        return ioctl((int)a[0], UFFDIO_REGISTER, a[2]);
    case SYS_mlock2:
        return mlock2(first, (size_t)a[1], (unsigned)a[2]);
    case SYS_rt_sigaction:
        return set_action(raw, number, a);
    default:
        return pass(raw, number, a);
    }
}

MAI_EXPORT long syscall(long number, ...)
{
    long a[ARGUMENTS];
    va_list arguments;
    va_start(arguments, number);
    for (size_t i = 0; i < ARGUMENTS; i++)
        a[i] = va_arg(arguments, long);
    va_end(arguments);
    raw_function raw = MAI_NEXT(syscall);
    return mai_called_by_runtime() ? pass(raw, number, a) : dispatch(raw, number, a);
}
