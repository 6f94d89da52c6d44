#include "os/sys.h"

#include "os/raw.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

size_t mai_page_bytes(void)
{
    return (size_t)getpagesize();
}

uint64_t mai_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * MAI_SECOND + (uint64_t)now.tv_nsec;
}

void mai_sleep(uint64_t nanoseconds)
{
    struct timespec time = {(time_t)(nanoseconds / MAI_SECOND), (long)(nanoseconds % MAI_SECOND)};
    int saved = errno;
    syscall(SYS_nanosleep, &time, NULL);
    errno = saved;
}

void mai_futex_wait(_Atomic uint32_t *word, uint32_t value)
{
    const struct timespec timeout = {.tv_nsec = 100 * MAI_MILLISECOND};
    int saved = errno;
    syscall(SYS_futex, word, FUTEX_WAIT_PRIVATE, value, &timeout);
    errno = saved;
}

void mai_futex_wake(_Atomic uint32_t *word)
{
    syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, INT32_MAX);
}

void *mai_map_pages(size_t bytes)
{
    void *pages = mai_mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return pages == MAP_FAILED ? NULL : pages;
}

void *mai_reserve(size_t bytes, size_t alignment)
{
    size_t padded;
    if (__builtin_add_overflow(bytes, alignment, &padded))
        return NULL;
    char *raw =
        mai_mmap(NULL, padded, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (raw == MAP_FAILED)
        return NULL;
    size_t padding = mai_round_up((uintptr_t)raw, alignment) - (uintptr_t)raw;
    if (padding > 0)
        mai_munmap(raw, padding);
    mai_munmap(raw + padding + bytes, alignment - padding);
    return raw + padding;
}

int mai_commit(void *at, size_t bytes, bool huge)
{
    if (mai_mprotect(at, bytes, PROT_READ | PROT_WRITE) != 0)
        return -errno;
    if (huge)
        mai_madvise(at, bytes, MADV_HUGEPAGE); /* a failure only leaves small pages */
    return 0;
}

bool mai_can_remap_in_place(void)
{
    size_t page = mai_page_bytes();
    char *pages = mai_reserve(2 * page, page);
    if (!pages)
        return false;
    bool works = mai_mremap(pages, page, MREMAP_MAYMOVE | MREMAP_FIXED | MREMAP_DONTUNMAP,
                            pages + page) != MAP_FAILED;
    mai_munmap(pages, 2 * page);
    return works;
}

size_t mai_resident_bytes(void *at, size_t bytes)
{
    unsigned char pages[512];
    size_t page = mai_page_bytes();
    size_t resident = 0;
    for (size_t done = 0; done < bytes; done += sizeof pages * page) {
        size_t part = mai_min(bytes - done, sizeof pages * page);
        if (mincore((char *)at + done, part, pages) != 0)
            continue;
        for (size_t i = 0; i < part / page; i++)
            resident += (pages[i] & 1) * page;
    }
    return resident;
}

size_t mai_sample_resident(void *at, size_t bytes, size_t most, size_t *sampled)
{
    size_t page = mai_page_bytes();
    size_t pages = mai_round_up(bytes, page) / page;
    size_t resident = 0;
    *sampled = mai_min(pages, most);
    for (size_t i = 0; i < *sampled; i++) {
        size_t index = pages / *sampled * i + (pages % *sampled * i + pages / 2) / *sampled;
        resident += mai_resident_bytes((char *)at + index * page, page) / page;
    }
    return resident;
}

/* The functions for signal masks make the system call directly, because libc's are interposed. */
uint64_t mai_block_signals(void)
{
    uint64_t all = UINT64_MAX;
    uint64_t before = 0;
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, &all, &before, sizeof all);
    return before;
}

void mai_restore_signals(uint64_t mask)
{
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
}

void mai_unblock_signals(uint64_t signals)
{
    syscall(SYS_rt_sigprocmask, SIG_UNBLOCK, &signals, NULL, sizeof signals);
}

void mai_append(char *text, size_t capacity, const char *format, ...)
{
    size_t length = strlen(text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text + length, capacity - length, format, arguments);
    va_end(arguments);
}

bool mai_read_text(const char *path, char *text, size_t capacity)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    size_t used = 0;
    ssize_t got;
    while (used + 1 < capacity &&
           (got = mai_pread(fd, text + used, capacity - used - 1, (off_t)used)) > 0)
        used += (size_t)got;
    mai_close(fd);
    text[used] = '\0';
    return used > 0;
}

uint64_t mai_text_field(const char *text, const char *key)
{
    size_t length = strlen(key);
    for (const char *at = text; (at = strstr(at, key)) != NULL; at += length) {
        if ((at == text || at[-1] == '\n') && isblank((unsigned char)at[length]))
            return strtoull(at + length, NULL, 10);
    }
    return 0;
}
