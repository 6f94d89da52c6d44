#include "store/extent.h"

#include "os/raw.h"
#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/resource.h>

#define COPY_BYTES (2 * MAI_MIB)

int mai_extent_lengthen(int fd, size_t length)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && length > limit.rlim_cur)
        return -EFBIG;
    return ftruncate(fd, (off_t)length) == 0 ? 0 : -errno;
}

int mai_extent_allocate(int fd, off_t offset, size_t bytes)
{
    if (fallocate(fd, 0, offset, (off_t)bytes) == 0 || errno == EOPNOTSUPP || errno == ENOSYS)
        return 0;
    return -errno;
}

int mai_extent_punch(int fd, off_t offset, size_t bytes)
{
    const int mode = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;
    return fallocate(fd, mode, offset, (off_t)bytes) == 0 ? 0 : -errno;
}

int mai_extent_flush(int fd, off_t offset, size_t bytes)
{
    const unsigned fully =
        SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER;
    if (sync_file_range(fd, offset, (off_t)bytes, fully) == 0)
        return 0;
    /* The kernel reports a failed write only once, so falling back to fdatasync would hide it. */
    if (errno == EIO || errno == ENOSPC || errno == EDQUOT)
        return -errno;
    return fdatasync(fd) == 0 ? 0 : -errno;
}

int mai_extent_uncache(int fd, off_t offset, size_t bytes)
{
    int error = mai_extent_flush(fd, offset, bytes);
    posix_fadvise(fd, offset, (off_t)bytes, POSIX_FADV_DONTNEED);
    return error;
}

static int transfer_fully(bool write, int fd, char *buffer, size_t bytes, off_t offset)
{
    for (size_t done = 0; done < bytes;) {
        off_t at = offset + (off_t)done;
        ssize_t moved = write ? mai_pwrite(fd, buffer + done, bytes - done, at)
                              : mai_pread(fd, buffer + done, bytes - done, at);
        if (moved == 0 || (moved < 0 && errno != EINTR && errno != EAGAIN))
            return moved == 0 ? -EIO : -errno;
        done += moved > 0 ? (size_t)moved : 0;
    }
    return 0;
}

/* Returns the offset of the next page that holds written data, or `end` if there is none. */
static off_t next_data(int fd, off_t at, off_t end)
{
    if (at >= end)
        return end;
    off_t data = lseek(fd, at, SEEK_DATA);
    if (data == -1)
        return errno == ENXIO ? end : at;
    return data - data % (off_t)mai_page_bytes();
}

int mai_extent_copy(int from, int to, off_t offset, size_t bytes, bool direct)
{
    char *buffer = mai_map_pages(COPY_BYTES);
    int error = buffer ? 0 : -ENOMEM;
    /* Flush first, because a file server would report pages that are still dirty here as holes. */
    if (error == 0 && !direct)
        error = mai_extent_flush(from, offset, bytes);
    off_t end = offset + (off_t)bytes;
    for (off_t at = next_data(from, offset, end); error == 0 && at < end;) {
        size_t part = mai_min((size_t)(end - at), COPY_BYTES);
        error = transfer_fully(false, from, buffer, part, at);
        if (error == 0)
            error = transfer_fully(true, to, buffer, part, at);
        if (error == 0 && !direct) {
            posix_fadvise(from, at, (off_t)part, POSIX_FADV_DONTNEED);
            error = mai_extent_uncache(to, at, part);
        }
        at = next_data(from, at + (off_t)part, end);
    }
    if (buffer)
        mai_munmap(buffer, COPY_BYTES);
    return error;
}
