/*
 * The baseline, for LD_PRELOAD: large allocations become shared mappings of files in
 * $FILE_HEAP_PATH, with the advice in $FILE_HEAP_ADVICE (none, hugepage or random).
 */
#include "os/sys.h"

#include <fcntl.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define LARGE MAI_MIB
#define HUGE_PAGE (2 * MAI_MIB)

/* A mapping starts on a huge page. The private page before it marks it, and holds its size. */
typedef struct header {
    uint64_t magic;
    size_t bytes;
} header;

#define MAGIC 0x70616568656c6966

static void *map_file(size_t bytes)
{
    const char *directory = getenv("FILE_HEAP_PATH");
    const char *advice = getenv("FILE_HEAP_ADVICE");
    int fd = directory ? open(directory, O_TMPFILE | O_RDWR, S_IRUSR | S_IWUSR) : -1;
    char *room = mmap(NULL, bytes + 2 * HUGE_PAGE, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    char *block = room + HUGE_PAGE - (uintptr_t)room % HUGE_PAGE;
    if (!advice || fd < 0 || room == MAP_FAILED || posix_fallocate(fd, 0, (off_t)bytes) != 0 ||
        mmap(block, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, fd, 0) == MAP_FAILED) {
        fputs("file heap: cannot map a file in $FILE_HEAP_PATH with $FILE_HEAP_ADVICE\n", stderr);
        abort();
    }
    close(fd);
    if (strcmp(advice, "none") != 0)
        madvise(block, bytes, strcmp(advice, "random") == 0 ? MADV_RANDOM : MADV_HUGEPAGE);
    ((header *)block)[-1] = (header){MAGIC, bytes};
    return block;
}

/* glibc has its own header in the same place, so this is safe to read for any block. */
static size_t mapped_bytes(const void *block)
{
    const header *before = (const header *)block - 1;
    return block && (uintptr_t)block % HUGE_PAGE == 0 && before->magic == MAGIC ? before->bytes : 0;
}

MAI_EXPORT void *malloc(size_t bytes)
{
    return bytes >= LARGE ? map_file(bytes) : __libc_malloc(bytes);
}

MAI_EXPORT void *calloc(size_t count, size_t size)
{
    return count * size >= LARGE ? map_file(count * size) : __libc_calloc(count, size);
}

MAI_EXPORT void *aligned_alloc(size_t alignment, size_t bytes)
{
    return bytes >= LARGE ? map_file(bytes) : __libc_memalign(alignment, bytes);
}

MAI_EXPORT int posix_memalign(void **block, size_t alignment, size_t bytes)
{
    *block = aligned_alloc(alignment, bytes);
    return *block == NULL;
}

MAI_EXPORT void free(void *block)
{
    size_t bytes = mapped_bytes(block);
    if (bytes > 0)
        munmap(block, bytes);
    else
        __libc_free(block);
}

MAI_EXPORT void *realloc(void *block, size_t bytes)
{
    size_t had = mapped_bytes(block);
    if (had == 0 && bytes < LARGE)
        return __libc_realloc(block, bytes);
    void *moved = malloc(bytes);
    if (moved && block) {
        memcpy(moved, block, mai_min(bytes, had > 0 ? had : malloc_usable_size(block)));
        free(block);
    }
    return moved;
}
