#include "os/descriptor.h"

#include "os/raw.h"
#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/select.h>

/* More than the runtime ever has at once. */
#define MAX_KEPT 12

static _Atomic(int *) kept[MAX_KEPT];
static _Atomic pid_t borrower; /* a process, since a child of a raw clone has no such thread */

/* Not above FD_SETSIZE, or the kernel's table would grow to a limit that may be vast. */
static int duplicate_high(int fd)
{
    struct rlimit limit = {.rlim_cur = FD_SETSIZE};
    getrlimit(RLIMIT_NOFILE, &limit);
    int from = (int)mai_less(mai_min(limit.rlim_cur, FD_SETSIZE), 2 * MAX_KEPT);
    int copy = from > STDERR_FILENO ? fcntl(fd, F_DUPFD_CLOEXEC, from) : -1;
    return copy >= 0 ? copy : fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
}

static int renumber(int *fd)
{
    int before = *fd;
    int copy = duplicate_high(before);
    if (copy < 0)
        return -errno;
    __atomic_store_n(fd, copy, __ATOMIC_SEQ_CST);
    mai_close(before);
    return 0;
}

void mai_descriptor_keep(int *fd)
{
    if (*fd < 0)
        return;
    renumber(fd); /* if the table is full, it is as safe where it is */
    for (size_t i = 0; i < MAX_KEPT; i++) {
        int *vacant = NULL;
        if (atomic_compare_exchange_strong(&kept[i], &vacant, fd))
            return;
    }
}

void mai_descriptor_forget(const int *fd)
{
    for (size_t i = 0; i < MAX_KEPT; i++) {
        if (kept[i] == fd)
            kept[i] = NULL;
    }
}

void mai_descriptor_close(int *fd)
{
    mai_descriptor_forget(fd);
    if (*fd >= 0)
        mai_close(*fd);
    *fd = -1;
}

int mai_descriptor_next(unsigned from)
{
    while (borrower != 0 && borrower == getpid())
        sched_yield();
    int lowest = -1;
    for (size_t i = 0; i < MAX_KEPT; i++) {
        const int *fd = kept[i];
        int number = fd ? __atomic_load_n(fd, __ATOMIC_RELAXED) : -1;
        if (number >= 0 && (unsigned)number >= from && (lowest < 0 || number < lowest))
            lowest = number;
    }
    return lowest;
}

int mai_descriptor_vacate(int number)
{
    for (size_t i = 0; i < MAX_KEPT; i++) {
        int *fd = kept[i];
        if (fd && *fd == number)
            return renumber(fd);
    }
    return 0;
}

void mai_descriptors_borrow(bool borrowing)
{
    borrower = borrowing ? getpid() : 0;
}
