// An madvise flag that would be lost if a line moved, such as MADV_DONTFORK, keeps the line in
// memory until the opposite advice undoes it, and no longer.
// RUN: %plain %s %libmai -libverbs -o %t && %tight %t
#include "inspect.h"

#include <infiniband/verbs.h>

#define BYTES (64 * MIB)
#define PART (4 * MIB)

/* libibverbs calls these around each registration, once it has been told to expect forks. */
int ibv_dontfork_range(void *start, size_t bytes);
int ibv_dofork_range(void *start, size_t bytes);

static int stays(const char *address)
{
    REQUIRE(mai_reclaim_all() == 0);
    return !is_cold(address);
}

static void check_pair(char *block, int advice, int opposite, const char *flag)
{
    char *next = block + LINE;
    REQUIRE(madvise(block, 2 * LINE, advice) == 0 && madvise(block, PAGE, advice) == 0);
    REQUIRE(stays(block) && stays(next) && mapping_has(next, "VmFlags:", flag));
    REQUIRE(madvise(block, LINE + PAGE, opposite) == 0 && !stays(block) && stays(next));
    REQUIRE(madvise(block, BYTES, opposite) == 0 && !stays(next));
}

static void check_two_at_once(char *block)
{
    REQUIRE(madvise(block, PAGE, MADV_DONTFORK) == 0 && madvise(block, PAGE, MADV_WIPEONFORK) == 0);
    REQUIRE(madvise(block, PAGE, MADV_DOFORK) == 0 && stays(block));
    pid_t child = fork();
    if (child == 0)
        _exit(block[0] != 0);
    REQUIRE(exits_well(child) && madvise(block, PAGE, MADV_KEEPONFORK) == 0 && !stays(block));
}

static void send_in_parts(char *block)
{
    REQUIRE(ibv_fork_init() == 0);
    for (char *part = block; part < block + BYTES; part += PART) {
        REQUIRE(ibv_dontfork_range(part, PART) == 0 && !is_cold(part));
        REQUIRE(ibv_dofork_range(part, PART) == 0);
    }
    REQUIRE(!stays(block) && is_cold(block + BYTES - 1));
}

int main(void)
{
    char *block = aligned_alloc(LINE, BYTES);
    fill(block, BYTES, 1);
    check_pair(block, MADV_DONTFORK, MADV_DOFORK, " dc");
    check_pair(block, MADV_WIPEONFORK, MADV_KEEPONFORK, " wf");
    if (access("/sys/kernel/mm/ksm", F_OK) == 0)
        check_pair(block, MADV_MERGEABLE, MADV_UNMERGEABLE, " mg");
    check_two_at_once(block);
    send_in_parts(block);
    REQUIRE(holds(block, BYTES, 1));
    free(block);
}
