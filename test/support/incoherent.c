/*
 * A library to preload that gives the scratch disk the type in $MAGIC, and the flaws of a network
 * file system's client. It sees the runtime's transfers only where io_uring is refused.
 */
#include "check.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <unistd.h>

#define PAGE 4096
#define CACHESTAT 451
#define NEXT(name) ((__typeof__(&(name)))dlsym(RTLD_NEXT, #name))

int statfs(const char *path, struct statfs *info)
{
    const char *magic = getenv("MAGIC");
    int result = NEXT(statfs)(path, info);
    REQUIRE(magic);
    info->f_type = strtol(magic, NULL, 0);
    return result;
}

static int is_cached(int fd, size_t bytes, off_t offset)
{
    int any = 0;
    char *view = mmap(NULL, bytes, PROT_READ, MAP_SHARED, fd, offset);
    unsigned char page;
    for (size_t at = 0; at < bytes && mincore(view + at, PAGE, &page) == 0; at += PAGE)
        any |= page & 1;
    munmap(view, bytes);
    return any;
}

/* A direct read would miss what is dirty in the cache, and a direct write would leave it stale. */
static void check_transfer(int fd, size_t bytes, off_t offset)
{
    const char *most = getenv("MOST_BUFFERED");
    char thread[16];
    REQUIRE(prctl(PR_GET_NAME, thread) == 0);
    if (fcntl(fd, F_GETFL) & O_DIRECT)
        REQUIRE(!is_cached(fd, bytes, offset));
    else if (most && strcmp(thread, "mai-io") == 0)
        REQUIRE(bytes <= strtoul(most, NULL, 0));
}

long syscall(long number, ...)
{
    static _Atomic(__typeof__(&syscall)) next;
    long a[6];
    va_list arguments;
    va_start(arguments, number);
    for (int i = 0; i < 6; i++)
        a[i] = va_arg(arguments, long);
    va_end(arguments);
    if (number == SYS_pread64 || number == SYS_pwrite64)
        check_transfer((int)a[0], (size_t)a[2], a[3]);
    if (!next)
        next = NEXT(syscall);
    return next(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}

/* The server has not seen dirty pages, so to it they are holes. */
off_t lseek(int fd, off_t offset, int whence)
{
    uint64_t range[] = {(uint64_t)offset, PAGE};
    struct {
        uint64_t cached, dirty, others[3];
    } pages = {0};
    if (whence == SEEK_DATA && syscall(CACHESTAT, fd, range, &pages, 0) == 0 && pages.dirty > 0) {
        errno = ENXIO;
        return -1;
    }
    return syscall(SYS_lseek, fd, offset, whence);
}
