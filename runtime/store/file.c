/* The file store: one nameless scratch file, in which slot n lies at n times the line size. */
#include "os/raw.h"
#include "os/scratch.h"
#include "os/sys.h"
#include "store/engine.h"
#include "store/slots.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

static struct {
    mai_engine_files files;
    const mai_engine *engine;
    size_t slot_bytes;
    mai_slots slots;
    size_t length; /* of the file */
    int copy;      /* around a fork: the child's file, or -errno */
} store;

static off_t offset_of(size_t slot)
{
    return (off_t)(slot * store.slot_bytes);
}

/* Some file systems accept the flag and then refuse the transfers, so this tries one. */
static bool go_direct(int fd)
{
    size_t page = mai_page_bytes();
    void *buffer = __libc_memalign(page, page);
    bool works = buffer && fcntl(fd, F_SETFL, O_DIRECT) == 0 && mai_pread(fd, buffer, page, 0) >= 0;
    __libc_free(buffer);
    if (!works) {
        fcntl(fd, F_SETFL, 0);
        posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
    }
    return works;
}

static int start_on(int fd)
{
    if (fd < 0)
        return fd;
    int doorbell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (doorbell < 0)
        return -errno;
    store.files = (mai_engine_files){fd, go_direct(fd), doorbell};
    store.engine = &mai_uring_engine;
    if (store.engine->start(store.files) == 0)
        return 0;
    store.engine = &mai_thread_engine;
    return store.engine->start(store.files);
}

static int open_store(size_t slot_bytes)
{
    store.slot_bytes = slot_bytes;
    int fd = mai_scratch_open();
    store.length = mai_page_bytes(); /* something for go_direct to read */
    if (fd >= 0 && ftruncate(fd, (off_t)store.length) != 0)
        return -errno;
    return start_on(fd);
}

static const char *describe(void)
{
    static char text[PATH_MAX];
    snprintf(text, sizeof text, "%s (%s I/O by %s)", mai_scratch_directory(),
             store.files.direct ? "direct" : "buffered", store.engine->name);
    return text;
}

static void release(mai_slot first, size_t count)
{
    /* Slots that cannot be emptied stay taken, since reserve promises zeros. */
    if (fallocate(store.files.data, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset_of(first),
                  offset_of(count)) == 0)
        mai_slots_give(&store.slots, first, count);
}

static int lengthen(size_t length)
{
    if (length <= store.length)
        return 0;
    /* Going over the limit would raise SIGXFSZ. */
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && length > limit.rlim_cur)
        return -EFBIG;
    if (ftruncate(store.files.data, (off_t)length) != 0)
        return -errno;
    store.length = length;
    return 0;
}

/* Allocates blocks now, so that a full disk fails an allocation instead of a later write. */
static int allocate_blocks(int fd, off_t offset, size_t bytes)
{
    if (fallocate(fd, 0, offset, (off_t)bytes) == 0 || errno == EOPNOTSUPP || errno == ENOSYS)
        return 0;
    return -errno;
}

static int reserve(size_t bytes, mai_slot *first)
{
    /* Asking first spares the disk's other users the moment in which it would be full. */
    if (bytes > mai_scratch_free_bytes(store.files.data))
        return -ENOSPC;
    size_t count = mai_round_up(bytes, store.slot_bytes) / store.slot_bytes;
    *first = mai_slots_take(&store.slots, count);
    if (*first == MAI_NO_SLOT)
        return -ENOMEM;
    int error = lengthen((size_t)offset_of(*first + count));
    if (error == 0)
        error = allocate_blocks(store.files.data, offset_of(*first), bytes);
    if (error != 0)
        release(*first, count);
    return error;
}

static void submit(mai_transfer *transfer)
{
    transfer->offset = (uint64_t)offset_of(transfer->slot);
    transfer->done = 0;
    transfer->error = 0;
    store.engine->submit(transfer);
}

static mai_transfer *reap(void)
{
    int64_t result;
    for (mai_transfer *transfer; (transfer = store.engine->reap(&result)) != NULL;) {
        if (result > 0)
            transfer->done += (size_t)result;
        else if (result != -EINTR && result != -EAGAIN)
            transfer->error = result == 0 ? EIO : (int)-result;
        if (transfer->error != 0 || transfer->done == transfer->bytes)
            return transfer;
        store.engine->submit(transfer);
    }
    return NULL;
}

static void wait_for_doorbell(uint64_t nanoseconds)
{
    struct pollfd doorbell = {.fd = store.files.doorbell, .events = POLLIN};
    eventfd_t rings;
    if (poll(&doorbell, 1, (int)(nanoseconds / MAI_MILLISECOND) + 1) > 0)
        eventfd_read(doorbell.fd, &rings);
}

static void wake(void)
{
    eventfd_write(store.files.doorbell, 1);
}

static int map(void *at, size_t bytes, mai_slot first)
{
    void *window = mai_mmap(at, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED,
                            store.files.data, offset_of(first));
    return window == MAP_FAILED ? -errno : 0;
}

static void uncache(mai_slot first, size_t bytes)
{
    posix_fadvise(store.files.data, offset_of(first), (off_t)bytes, POSIX_FADV_DONTNEED);
}

static int copy_slot(int to, size_t slot, char *buffer)
{
    off_t start = offset_of(slot);
    int error = allocate_blocks(to, start, store.slot_bytes);
    off_t data = lseek(store.files.data, start, SEEK_DATA);
    if (error != 0 || data >= offset_of(slot + 1) || (data < 0 && errno == ENXIO))
        return error;
    ssize_t bytes = (ssize_t)store.slot_bytes;
    errno = EIO; /* for a short transfer */
    if (mai_pread(store.files.data, buffer, store.slot_bytes, start) != bytes ||
        mai_pwrite(to, buffer, store.slot_bytes, start) != bytes)
        return -errno;
    return 0;
}

static int copy_slots(int to)
{
    if (ftruncate(to, (off_t)store.length) != 0)
        return -errno;
    go_direct(to);
    char *buffer = __libc_memalign(mai_page_bytes(), store.slot_bytes);
    int error = buffer ? 0 : -ENOMEM;
    for (size_t slot = 0; error == 0 && (size_t)offset_of(slot + 1) <= store.length; slot++) {
        if (mai_slots_taken(&store.slots, slot))
            error = copy_slot(to, slot, buffer);
    }
    __libc_free(buffer);
    return error;
}

static void before_fork(void)
{
    store.copy = mai_scratch_open();
    int error = store.copy < 0 ? 0 : copy_slots(store.copy);
    if (error != 0) {
        mai_close(store.copy);
        store.copy = error;
    }
}

static int after_fork(bool child)
{
    if (!child) {
        if (store.copy >= 0)
            mai_close(store.copy);
        return 0;
    }
    mai_close(store.files.data);
    mai_close(store.files.doorbell);
    return start_on(store.copy);
}

const mai_store mai_file_store = {
    .open = open_store,
    .describe = describe,
    .reserve = reserve,
    .release = release,
    .submit = submit,
    .reap = reap,
    .wait = wait_for_doorbell,
    .wake = wake,
    .map = map,
    .uncache = uncache,
    .before_fork = before_fork,
    .after_fork = after_fork,
};
