/*
 * A library to preload that makes the scratch disk misbehave as $FAULT says. It sees the runtime's
 * transfers only where io_uring is refused.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#define PAGE 4096
#define NEXT(name) ((__typeof__(&(name)))dlsym(RTLD_NEXT, #name))

static int is(const char *fault)
{
    const char *chosen = getenv("FAULT");
    return chosen && strcmp(chosen, fault) == 0;
}

static int fail(int error)
{
    errno = error;
    return -1;
}

/* Returns 0 to let the transfer go ahead, perhaps shortened. */
static int disturb(long number, long *bytes)
{
    static atomic_int transfers;
    int turn = transfers++;
    if (is("short") && turn % 3 != 0)
        *bytes = *bytes / 2 / PAGE * PAGE;
    if (is("short") && turn % 3 == 0)
        return turn % 2 ? EINTR : EAGAIN;
    if (is("write") && number == SYS_pwrite64)
        return ENOSPC;
    return is("read") && number == SYS_pread64 ? EIO : 0;
}

long syscall(long number, ...)
{
    static __typeof__(&syscall) next;
    long a[6];
    va_list arguments;
    va_start(arguments, number);
    for (int i = 0; i < 6; i++)
        a[i] = va_arg(arguments, long);
    va_end(arguments);
    int error = 0;
    if ((number == SYS_pread64 || number == SYS_pwrite64) && a[2] >= 16L * PAGE)
        error = disturb(number, &a[2]);
    next = next ? next : NEXT(syscall);
    return error ? fail(error) : next(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}

int fallocate(int fd, int mode, off_t offset, off_t bytes)
{
    if (mode == 0 && (is("full") || is("quota")))
        return fail(is("full") ? ENOSPC : EDQUOT);
    return (int)syscall(SYS_fallocate, fd, mode, offset, bytes);
}

int sync_file_range(int fd, off64_t offset, off64_t bytes, unsigned flags)
{
    return is("writeback") ? fail(EIO)
                           : (int)syscall(SYS_sync_file_range, fd, offset, bytes, flags);
}

int statfs(const char *path, struct statfs *info)
{
    int result = (int)syscall(SYS_statfs, path, info);
    if (is("nfs"))
        info->f_type = 0x6969;
    if (is("lustre"))
        info->f_type = 0x0bd00bd0;
    if (is("gpfs"))
        info->f_type = 0x47504653;
    return result;
}
