/*
 * Stands in for the hooks of Open MPI 5 and for libfabric's, which start only with an RDMA device.
 * It finds functions as they do, and overwrites them with a jump; for x86-64.
 */
#include "check.h"
#include "listen.h"

#include <dlfcn.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#define PAGE ((size_t)4096)

static listener *_Atomic forward;

static void tell(long start, long bytes)
{
    listener *heard = forward;
    if (heard)
        heard((const void *)start, (size_t)bytes);
}

static long on_mmap(long start, long bytes, long protection, int flags, long fd, long offset)
{
    if (flags & MAP_FIXED)
        tell(start, bytes);
    return syscall(SYS_mmap, start, bytes, protection, (long)flags, fd, offset);
}

static long on_munmap(long start, long bytes)
{
    tell(start, bytes);
    return syscall(SYS_munmap, start, bytes);
}

static long on_mremap(long start, long bytes, long new_bytes, int flags, long to)
{
    tell(start, bytes);
    return syscall(SYS_mremap, start, bytes, new_bytes, (long)flags, to);
}

static long on_madvise(long start, long bytes, int advice)
{
    if (advice == MADV_DONTNEED)
        tell(start, bytes);
    return syscall(SYS_madvise, start, bytes, (long)advice);
}

static void divert(const char *name, uintptr_t hook)
{
    char *code = getenv("FIRST_DEFINITION") ? NULL : dlsym(RTLD_NEXT, name);
    code = code ? code : dlsym(RTLD_DEFAULT, name);
    const unsigned char jump[] = {0xff, 0x25, 0, 0, 0, 0}; /* to the address that follows it */
    char *page = code - (uintptr_t)code % PAGE;
    size_t bytes = (size_t)(code - page) + sizeof jump + sizeof hook;
    REQUIRE(mprotect(page, bytes, PROT_READ | PROT_WRITE | PROT_EXEC) == 0);
    memcpy(code, jump, sizeof jump);
    memcpy(code + sizeof jump, &hook, sizeof hook);
    REQUIRE(mprotect(page, bytes, PROT_READ | PROT_EXEC) == 0);
}

void start_listening(listener *heard)
{
    forward = heard;
    divert("mmap", (uintptr_t)on_mmap);
    divert("munmap", (uintptr_t)on_munmap);
    divert("mremap", (uintptr_t)on_mremap);
    divert("madvise", (uintptr_t)on_madvise);
}

void stop_listening(void)
{
    forward = NULL;
}
