#include "os/descriptor.h"

#include "os/raw.h"
#include "os/settings.h"
#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/select.h>

/* This is more descriptors than the runtime ever has open at once. */
#define MAX_KEPT (14 + 2 * MAI_MAX_DISKS)

static _Atomic(int *) kept[MAX_KEPT];
/*
 * The process that is borrowing, or 0. It is not a flag, because the child of a raw clone lacks the
 * thread that would clear it.
 */
static _Atomic pid_t borrower;

/*
 * Duplicates a descriptor to a high number. The number stays below FD_SETSIZE, because the kernel's
 * table would otherwise grow to RLIMIT_NOFILE, which may be vast.
 */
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
    renumber(fd); /* if the table is full, the descriptor is just as safe where it is */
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

static void close_from_to(int first, int last)
{
    struct rlimit limit = {.rlim_cur = FD_SETSIZE};
    if (first > last || syscall(SYS_close_range, first, last, 0) == 0)
        return;
    getrlimit(RLIMIT_NOFILE, &limit);
    for (size_t fd = (size_t)first; fd <= mai_min((size_t)last, limit.rlim_cur); fd++)
        mai_close((int)fd);
}

void mai_descriptors_close_from(int first)
{
    close_from_to(first, INT_MAX);
}

void mai_descriptors_go_private(const int *kept_fds, size_t count)
{
    /*
     * The seccomp profiles of containers refuse unshare, and kernels before 5.9 lack close_range.
     */
    if (unshare(CLONE_FILES) != 0 &&
        syscall(SYS_close_range, INT_MAX, INT_MAX, CLOSE_RANGE_UNSHARE) != 0)
        return;
    for (int from = STDERR_FILENO + 1, next = 0; next != INT_MAX; from = next + (next < INT_MAX)) {
        next = INT_MAX;
        for (size_t i = 0; i < count; i++)
            next = kept_fds[i] >= from && kept_fds[i] < next ? kept_fds[i] : next;
        close_from_to(from, next - 1);
    }
    /*
     * Standard input and output are closed, so that the other end of a pipe sees it end when the
     * program closes it. /dev/null takes their numbers, so that no socket gets them.
     */
    close_from_to(STDIN_FILENO, STDOUT_FILENO);
    for (int fd = 0; fd >= 0 && fd < STDERR_FILENO;)
        fd = open("/dev/null", O_RDWR | O_CLOEXEC);
}
