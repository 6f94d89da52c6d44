#include "interpose/bulk.h"

#include "cache/core/state.h"
#include "cache/prefetch/loop_stack.h"
#include "heap/announce.h"
#include "heap/pin.h"
#include "interpose/piecewise.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/stat.h>
#include <unistd.h>

static ssize_t transfer_part(const mai_bulk *call, char *buffer, size_t from, size_t to)
{
    char *part = buffer + from;
    size_t bytes = to - from;
    ssize_t moved;
    mai_pin_range((uintptr_t)part, bytes);
    if (call->file)
        moved = (ssize_t)((__typeof__(&fread))call->function)(part, 1, bytes, call->file);
    else if (call->offset)
        moved = ((__typeof__(&pread))call->function)(call->fd, part, bytes,
                                                     *call->offset + (off_t)from);
    else
        moved = ((__typeof__(&read))call->function)(call->fd, part, bytes);
    mai_unpin_range((uintptr_t)part, bytes);
    return moved;
}

static ssize_t transfer_in_parts(const mai_bulk *call, char *buffer, size_t bytes)
{
    /*
     * The transfer is announced as a loop. A read may end early, so it cannot promise to overwrite.
     */
    mai_announcement loop = {.trips = bytes, .count = 1};
    loop.accesses[0] = (mai_loop_access){.first = (uintptr_t)buffer,
                                         .span = 1,
                                         .stride = 1,
                                         .bytes = 1,
                                         .use = call->into_memory ? MAI_USE_WRITE : MAI_USE_READ};
    size_t done = 0;
    ssize_t moved = 0;
    uint64_t stop = mai_announce(&loop, &loop);
    while (done < bytes) {
        size_t end =
            mai_min(stop, mai_cache.windowless ? mai_min(bytes, done + mai_line_size()) : bytes);
        moved = transfer_part(call, buffer, done, end);
        done += moved > 0 ? (size_t)moved : 0;
        if (done < end)
            break;
        stop = done < stop ? stop : mai_loop_step(&loop, done);
    }
    mai_loop_step(&loop, MAI_NEVER);
    return done > 0 ? (ssize_t)done : moved;
}

/*
 * Locks the FILE, so that other threads see the parts as one transfer. Cancellation is disabled,
 * since it would leave the FILE locked.
 */
static ssize_t transfer_large(const mai_bulk *call, char *buffer, size_t bytes)
{
    int cancellation;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
    if (call->file)
        flockfile(call->file);
    ssize_t moved = transfer_in_parts(call, buffer, bytes);
    if (call->file)
        funlockfile(call->file);
    pthread_setcancelstate(cancellation, NULL);
    return moved;
}

ssize_t mai_bulk_transfer(const mai_bulk *call, char *buffer, size_t bytes)
{
    size_t large = 2 * mai_line_size();
    if (bytes <= large || mai_own_thread() || bytes > PTRDIFF_MAX ||
        !__atomic_load_n(&mai_cache.tiering, __ATOMIC_RELAXED))
        return transfer_part(call, buffer, 0, bytes);
    int saved = errno;
    int fd = call->file ? fileno(call->file) : call->fd;
    struct stat info = {0};
    fstat(fd, &info);
    /* An appending write is not divided, because another process could append between two parts. */
    bool divisible =
        S_ISREG(info.st_mode) && (call->into_memory || !(fcntl(fd, F_GETFL) & O_APPEND));
    errno = saved;
    if (divisible && (!call->into_memory || info.st_size > (off_t)large))
        return transfer_large(call, buffer, bytes);
    /*
     * Far memory must be loaded to be pinned, so such a buffer is divided wherever that is
     * possible.
     */
    if (mai_is_large_to_pin((uintptr_t)buffer, bytes) && mai_is_byte_stream(fd))
        return call->file || !call->into_memory || mai_reads_at_once(fd)
                   ? transfer_large(call, buffer, bytes)
                   : transfer_part(call, buffer, 0, large);
    /*
     * A read from a pipe may wait long, and a pipe holds less than `large`, so no more is pinned.
     */
    bool from_pipe = S_ISFIFO(info.st_mode) && call->into_memory && !call->file;
    return transfer_part(call, buffer, 0, from_pipe ? large : bytes);
}
