/*
 * Direct forms of the system calls whose libc functions the runtime interposes. The runtime uses
 * these so that its own work does not pass through its own wrappers. They set errno as libc does.
 */
#ifndef MAI_OS_RAW_H
#define MAI_OS_RAW_H

#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The headers of older systems lack these. */
#ifndef MADV_PAGEOUT
#define MADV_COLD 20
#define MADV_PAGEOUT 21
#endif
#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22
#define MADV_POPULATE_WRITE 23
#endif
#ifndef SYS_close_range
#define SYS_close_range 436
#endif
#ifndef CLOSE_RANGE_UNSHARE
#define CLOSE_RANGE_UNSHARE 2
#endif
#ifndef MREMAP_DONTUNMAP
#define MREMAP_DONTUNMAP 4
#endif

static inline void *mai_mmap(void *at, size_t bytes, int protection, int flags, int fd,
                             off_t offset)
{
    return (void *)syscall(SYS_mmap, at, bytes, (long)protection, (long)flags, (long)fd, offset);
}

static inline int mai_munmap(void *at, size_t bytes)
{
    return (int)syscall(SYS_munmap, at, bytes);
}

static inline void *mai_mremap(void *from, size_t bytes, int flags, void *to)
{
    return (void *)syscall(SYS_mremap, from, bytes, bytes, (long)flags, to);
}

static inline int mai_mprotect(void *at, size_t bytes, int protection)
{
    return (int)syscall(SYS_mprotect, at, bytes, (long)protection);
}

static inline int mai_madvise(void *at, size_t bytes, int advice)
{
    return (int)syscall(SYS_madvise, at, bytes, (long)advice);
}

static inline ssize_t mai_pread(int fd, void *to, size_t bytes, off_t offset)
{
    return syscall(SYS_pread64, fd, to, bytes, offset);
}

static inline ssize_t mai_pwrite(int fd, const void *from, size_t bytes, off_t offset)
{
    return syscall(SYS_pwrite64, fd, from, bytes, offset);
}

static inline void mai_close(int fd)
{
    syscall(SYS_close, fd);
}

#endif
