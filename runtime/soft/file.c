/* Soft files. The cache of a file's blocks is a soft table whose keys are the block numbers. */
#include "os/error.h"
#include "os/sys.h"
#include "soft/registry.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#define SECTOR 512
#define MOST_BLOCK_BYTES MAI_GIB

struct mai_soft_file {
    mai_soft_table *blocks;
    int fd;
    bool direct;
    size_t block_bytes;
    _Atomic uint64_t bytes;
};

static void *new_buffer(const mai_soft_file *file)
{
    return __libc_memalign(mai_page_bytes(), file->block_bytes);
}

/*
 * Reads one block. The part past the end of the file is filled with zeros, as it will be if the
 * file grows. Returns 0 or an errno value.
 */
static int read_block(const mai_soft_file *file, uint64_t offset, char *to)
{
    size_t done = 0;
    while (done < file->block_bytes && (done == 0 || offset + done < file->bytes)) {
        ssize_t got = pread(file->fd, to + done, file->block_bytes - done, (off_t)(offset + done));
        if (got < 0 && errno != EINTR)
            return errno;
        if (got == 0)
            break;
        done += got > 0 ? (size_t)got : 0;
    }
    memset(to + done, 0, file->block_bytes - done);
    /* Drop the block from the page cache, where a second copy would use the same idle memory. */
    if (!file->direct)
        posix_fadvise(file->fd, (off_t)offset, (off_t)file->block_bytes, POSIX_FADV_DONTNEED);
    return 0;
}

static int rebuild(void *context, const void *key, size_t key_bytes, void *out)
{
    const mai_soft_file *file = context;
    uint64_t number = 0;
    memcpy(&number, key, key_bytes);
    if (!file->direct || (uintptr_t)out % mai_page_bytes() == 0)
        return read_block(file, number * file->block_bytes, out);
    char *aligned = new_buffer(file);
    int error = aligned ? read_block(file, number * file->block_bytes, aligned) : ENOMEM;
    if (aligned && error == 0)
        memcpy(out, aligned, file->block_bytes);
    __libc_free(aligned);
    return error;
}

static int examine(mai_soft_file *file)
{
    if (file->block_bytes == 0 || file->block_bytes % SECTOR != 0 ||
        file->block_bytes > MOST_BLOCK_BYTES)
        return mai_refuse(EINVAL, "a block has %zu bytes, not a multiple of 512 up to 1 GiB",
                          file->block_bytes);
    struct stat info;
    int flags = fcntl(file->fd, F_GETFL);
    if (flags < 0 || fstat(file->fd, &info) != 0)
        return mai_refuse(errno, "descriptor %d cannot be used: %s", file->fd, strerror(errno));
    uint64_t bytes = (uint64_t)info.st_size;
    if (!S_ISREG(info.st_mode) &&
        !(S_ISBLK(info.st_mode) && ioctl(file->fd, BLKGETSIZE64, &bytes) == 0))
        return mai_refuse(EINVAL, "descriptor %d is neither a file nor a block device", file->fd);
    if (flags & O_APPEND)
        return mai_refuse(EINVAL, "descriptor %d appends, so writes would miss their places",
                          file->fd);
    file->bytes = bytes;
    file->direct = flags & O_DIRECT;
    return 0;
}

MAI_EXPORT mai_soft_file *mai_soft_file_new(int fd, size_t block_bytes)
{
    mai_soft_file *file = __libc_calloc(1, sizeof *file);
    if (!file) {
        mai_answer(mai_refuse(ENOMEM, "there is no memory for a soft file"));
        return NULL;
    }
    file->fd = fd;
    file->block_bytes = block_bytes;
    if (mai_answer(examine(file)) == 0)
        file->blocks = mai_soft_table_new(block_bytes, rebuild, file);
    if (!file->blocks) {
        __libc_free(file);
        return NULL;
    }
    mai_source *source = (mai_source *)file->blocks;
    source->kind = "file";
    source->caller = __builtin_return_address(0);
    return file;
}

static ssize_t fail(int error, const char *action)
{
    return mai_answer(mai_refuse(error, "cannot %s a soft file: %s", action, strerror(error)));
}

MAI_EXPORT ssize_t mai_soft_file_read(mai_soft_file *file, void *out, size_t bytes, uint64_t offset)
{
    if (!file || (!out && bytes > 0))
        return mai_refuse_null("file, or its buffer,");
    bytes = mai_min(bytes, mai_less(file->bytes, offset));
    char *buffer = NULL;
    size_t done = 0;
    int error = 0;
    while (error == 0 && done < bytes) {
        uint64_t number = (offset + done) / file->block_bytes;
        size_t skip = (offset + done) % file->block_bytes;
        size_t part = mai_min(bytes - done, file->block_bytes - skip);
        bool whole = part == file->block_bytes;
        buffer = whole || buffer ? buffer : new_buffer(file);
        char *to = whole ? (char *)out + done : buffer;
        error = to ? mai_soft_table_read(file->blocks, &number, sizeof number, to) : ENOMEM;
        if (to && error == 0 && !whole)
            memcpy((char *)out + done, to + skip, part);
        done += error == 0 ? part : 0;
    }
    __libc_free(buffer);
    return done > 0 || error == 0 ? (ssize_t)done : fail(error > 0 ? error : ENOMEM, "read");
}

MAI_EXPORT ssize_t mai_soft_file_write(mai_soft_file *file, const void *data, size_t bytes,
                                       uint64_t offset)
{
    if (!file)
        return mai_refuse_null("file");
    ssize_t written = pwrite(file->fd, data, bytes, (off_t)offset);
    if (written <= 0)
        return written == 0 ? 0 : fail(errno, "write");
    uint64_t end = offset + (size_t)written;
    uint64_t before = file->bytes;
    while (before < end && !atomic_compare_exchange_weak(&file->bytes, &before, end))
        continue;
    for (uint64_t number = offset / file->block_bytes; number * file->block_bytes < end; number++)
        mai_soft_table_forget(file->blocks, &number, sizeof number);
    return written;
}

MAI_EXPORT void mai_soft_file_free(mai_soft_file *file)
{
    if (file)
        mai_soft_table_free(file->blocks);
    __libc_free(file);
}
