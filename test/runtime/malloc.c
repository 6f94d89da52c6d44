// The malloc family keeps glibc's contract, whether memory is plentiful or short.
// RUN: clang -O0 -D_GNU_SOURCE -I%support %s -o %t.plain && %t.plain
// RUN: %cc -fno-builtin %s -o %t
// RUN: env MAI_THRESHOLD=64K MAI_STATS=1 %t 2>&1 | grep 'everything fitted'
// RUN: %tight MAI_THRESHOLD=64K %t
#include "check.h"

#include <errno.h>
#include <malloc.h>

static volatile size_t enormous = SIZE_MAX - 100;

static void check_aligned(void *block, size_t alignment, size_t bytes)
{
    REQUIRE(block && (uintptr_t)block % alignment == 0 && malloc_usable_size(block) >= bytes);
    fill(block, malloc_usable_size(block), 5);
    REQUIRE(holds(block, bytes, 5));
    free(block);
}

static void check_alignments(size_t bytes)
{
    void *block;
    check_aligned(malloc(bytes), 16, bytes);
    check_aligned(valloc(bytes), 4096, bytes);
    check_aligned(pvalloc(bytes), 4096, (bytes + 4095) / 4096 * 4096);
    check_aligned(aligned_alloc(2 * MIB, bytes), 2 * MIB, bytes);
    check_aligned(memalign(16 * MIB, bytes), 16 * MIB, bytes);
    REQUIRE(posix_memalign(&block, 24, bytes) == EINVAL);
    REQUIRE(posix_memalign(&block, 8192, bytes) == 0);
    check_aligned(block, 8192, bytes);
}

static void check_calloc_after_free(size_t bytes)
{
    free(filled(bytes, 9));
    char *block = calloc(bytes, 1);
    REQUIRE(block);
    for (size_t i = 0; i < bytes; i++)
        REQUIRE(block[i] == 0);
    free(block);
}

static void check_realloc(void)
{
    size_t bytes = 1000;
    char *block = filled(bytes, 1);
    for (; bytes < 100 * MIB; bytes *= 3) {
        block = realloc(block, 3 * bytes);
        REQUIRE(block && holds(block, bytes, 1));
        fill(block, 3 * bytes, 1);
    }
    errno = 0;
    REQUIRE(!realloc(block, enormous) && errno == ENOMEM);
    REQUIRE(!reallocarray(block, enormous, 2));
    for (; bytes > 1000; bytes = bytes / 5 * 2) {
        block = realloc(block, bytes);
        REQUIRE(block && holds(block, bytes, 1));
    }
    free(block);
}

int main(void)
{
    static const size_t sizes[] = {8, 70000, 2 * MIB, 5 * MIB + 8, 40 * MIB};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        check_alignments(sizes[i]);
        check_calloc_after_free(sizes[i]);
    }
    check_realloc();
    errno = 0;
    REQUIRE(!malloc(enormous) && errno == ENOMEM);
    REQUIRE(!malloc(enormous / 4) && !calloc(enormous, 8) && !pvalloc(enormous));

    void *block = malloc(40 * MIB);
    errno = EDOM;
    free(block);
    REQUIRE(errno == EDOM && malloc_usable_size(NULL) == 0);
}
