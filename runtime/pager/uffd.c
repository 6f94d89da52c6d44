#include "pager/uffd.h"

#include "os/descriptor.h"
#include "os/raw.h"
#include "os/sys.h"
#include "os/userfaultfd.h"
#include "pager/barrier.h"
#include "pager/prot_none.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <time.h>

#define MAX_MESSAGES 16

static int uffd = -1;
static mai_uffd_abilities supported;

static int control(int fd, unsigned long request, void *argument)
{
    return syscall(SYS_ioctl, fd, request, argument) == 0 ? 0 : -errno;
}

/* Returns the descriptor, or -errno. */
static int open_uffd(mai_uffd_abilities *abilities)
{
    const int flags = O_CLOEXEC | O_NONBLOCK;
    int fd = (int)syscall(SYS_userfaultfd, flags);
    abilities->kernel_faults = fd >= 0;
    int refusal = errno;
    if (fd < 0)
        fd = (int)syscall(SYS_userfaultfd, flags | UFFD_USER_MODE_ONLY);
    if (fd < 0)
        return -refusal;
    struct uffdio_api api = {.api = UFFD_API};
    int error = control(fd, UFFDIO_API, &api);
    if (error != 0) {
        mai_close(fd);
        return error;
    }
    abilities->moves = api.features & UFFD_FEATURE_MOVE;
    return fd;
}

int mai_uffd_probe(mai_uffd_abilities *abilities)
{
    int fd = open_uffd(abilities);
    if (fd >= 0)
        mai_close(fd);
    return fd < 0 ? fd : 0;
}

static int start(const mai_store *store)
{
    (void)store;
    int fd = open_uffd(&supported);
    if (fd < 0)
        return fd;
    uffd = fd;
    mai_descriptor_keep(&uffd);
    return 0;
}

void mai_uffd_leave(void)
{
    mai_descriptor_close(&uffd);
}

static struct uffdio_range range_of(void *at, size_t bytes)
{
    return (struct uffdio_range){(uintptr_t)at, bytes};
}

static int register_range(void *at, size_t bytes, uint64_t mode)
{
    struct uffdio_register request = {.range = range_of(at, bytes), .mode = mode};
    return control(uffd, UFFDIO_REGISTER, &request);
}

/*
 * The range is mapped anew, because a leftover page table would keep a huge page from being moved
 * in whole.
 */
static int attach(void *at, size_t bytes, mai_slot first, mai_advice advice)
{
    (void)first;
    (void)advice;
    int error = mai_map_prot_none(at, bytes);
    if (error != 0)
        return error;
    mai_madvise(at, bytes, MADV_HUGEPAGE);
    error = register_range(at, bytes, UFFDIO_REGISTER_MODE_MISSING);
    return error == 0 ? mai_unprotect(at, bytes) : error;
}

/* Returns how many bytes were moved. Some pages cannot be, such as those that a fork has shared. */
static size_t move_pages(void *at, size_t bytes, void *frame)
{
    struct uffdio_move request = {.dst = (uintptr_t)at, .src = (uintptr_t)frame, .len = bytes};
    if (supported.moves)
        control(uffd, UFFDIO_MOVE, &request);
    return request.move > 0 ? (size_t)request.move : 0;
}

static int move_in(void *at, size_t bytes, void *frame)
{
    int error = 0;
    for (size_t done = move_pages(at, bytes, frame); error == 0 && done < bytes;) {
        struct uffdio_copy request = {
            .dst = (uintptr_t)at + done, .src = (uintptr_t)frame + done, .len = bytes - done};
        error = control(uffd, UFFDIO_COPY, &request);
        error = error == -EAGAIN ? 0 : error;
        done += request.copy > 0 ? (size_t)request.copy : 0;
    }
    mai_munmap(frame, bytes);
    return error;
}

const mai_pager mai_uffd_pager = {
    .start = start,
    .attach = attach,
    .move_in = move_in,
};

void mai_uffd_wait(uint64_t nanoseconds)
{
    struct pollfd faults = {.fd = __atomic_load_n(&uffd, __ATOMIC_RELAXED), .events = POLLIN};
    struct timespec timeout = {(time_t)(nanoseconds / MAI_SECOND),
                               (long)(nanoseconds % MAI_SECOND)};
    syscall(SYS_ppoll, &faults, 1, &timeout, NULL, 0);
}

size_t mai_uffd_read(mai_fault *faults, size_t most)
{
    struct uffd_msg messages[MAX_MESSAGES];
    size_t wanted = mai_min(most, MAX_MESSAGES) * sizeof *messages;
    long bytes = uffd >= 0 ? syscall(SYS_read, uffd, messages, wanted) : 0;
    size_t count = bytes > 0 ? (size_t)bytes / sizeof *messages : 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t flags = messages[i].arg.pagefault.flags;
        faults[i] =
            (mai_fault){messages[i].arg.pagefault.address, flags & UFFD_PAGEFAULT_FLAG_WRITE};
    }
    return count;
}

void mai_uffd_wake(void *at, size_t bytes)
{
    struct uffdio_range range = range_of(at, bytes);
    control(uffd, UFFDIO_WAKE, &range);
}

void mai_uffd_zero(uintptr_t address)
{
    void *page = (void *)(address & -mai_page_bytes());
    struct uffdio_zeropage request = {.range = range_of(page, mai_page_bytes())};
    if (control(uffd, UFFDIO_ZEROPAGE, &request) != 0)
        mai_uffd_wake(page, mai_page_bytes());
}

void mai_uffd_forget(void *at, size_t bytes)
{
    struct uffdio_range range = range_of(at, bytes);
    if (uffd >= 0)
        control(uffd, UFFDIO_UNREGISTER, &range);
}
