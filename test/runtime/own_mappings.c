// madvise and mprotect on a heap buffer mean what they mean without MAI, resident or cold.
// RUN: %plain -DWITHOUT %s -o %t.plain && %t.plain
// RUN: %cc %s -o %t && %tight %t && env MAI_MAX_RSS=1G %t
// RUN: %if seccomp %{ %tight %refuse fallocate %t %}
#include "inspect.h"

#include <errno.h>
#include <setjmp.h>
#include <signal.h>

#define BYTES (48 * MIB)

static sigjmp_buf recovery;

static void on_fault(int number)
{
    siglongjmp(recovery, number);
}

static int write_faults(volatile char *at)
{
    if (sigsetjmp(recovery, 1) != 0)
        return 1;
    *at = *at;
    return 0;
}

static void shuffle(char *block)
{
#ifndef WITHOUT
    REQUIRE(mai_reclaim_all() == 0 && mai_prefetch(block, BYTES) == 0);
#endif
    (void)block;
}

static void discard(char *block, size_t from, size_t bytes)
{
    fill(block, BYTES, 1);
    REQUIRE(madvise(block + from, bytes, MADV_DONTNEED) == 0);
    for (int round = 0; round < 2; round++, shuffle(block)) {
        REQUIRE(block[from] == 0 && memcmp(block + from, block + from + 1, bytes - 1) == 0);
        size_t end = from + bytes;
        REQUIRE(holds(block, from, 1) && holds(block + end, BYTES - end, 1 + 3 * end / 8));
    }
}

static void check_protection(char *block, size_t at)
{
    REQUIRE(write_faults(block + at) && write_faults(block + at + 3 * MIB - 1));
    REQUIRE(!write_faults(block + at - 1) && !write_faults(block + at + 3 * MIB));
    REQUIRE(holds(block, BYTES, 2));
}

static void protect(char *block, size_t at)
{
    fill(block, BYTES, 2);
    REQUIRE(mprotect(block + at, 3 * MIB, PROT_READ) == 0);
    check_protection(block, at);
    shuffle(block);
    check_protection(block, at);
    pid_t child = fork();
    check_protection(block, at);
    if (child == 0)
        _exit(0);
    REQUIRE(exits_well(child) && mprotect(block + at, 3 * MIB, PROT_READ | PROT_WRITE) == 0);
    REQUIRE(!write_faults(block + at));
#ifndef WITHOUT
    REQUIRE(mai_reclaim_all() == 0 && is_cold(block + at));
#endif
}

int main(void)
{
    char *block = aligned_alloc(PAGE, BYTES);
    signal(SIGSEGV, on_fault);
    discard(block, PAGE, 5 * MIB);
    discard(block, BYTES - 7 * MIB, 3 * MIB + PAGE);
    discard(block, 0, BYTES);
    REQUIRE(madvise(block + 1, PAGE, MADV_DONTNEED) == -1 && errno == EINVAL);
    protect(block, MIB);
    protect(block, BYTES - 5 * MIB);

    /* Advice for part of a line does no harm, and a guard page is freed with its block. */
    REQUIRE(madvise(block + 3 * MIB, PAGE, MADV_DONTFORK) == 0);
    REQUIRE(madvise(block + 9 * MIB, PAGE, MADV_NOHUGEPAGE) == 0);
    REQUIRE(madvise(block + 3 * MIB, PAGE, MADV_DOFORK) == 0);
    shuffle(block);
    REQUIRE(holds(block, BYTES, 2) && mprotect(block + PAGE, PAGE, PROT_NONE) == 0);
    free(block);
    free(filled(BYTES, 3));
}
