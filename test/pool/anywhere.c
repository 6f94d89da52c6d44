// A pool works whatever MAI_ENABLE says, with all signals blocked, on each store, and across a
// fork.
// RUN: %plain %s %libmai -o %t
// RUN: %tight MAI_ENABLE=0 %t 8 2>&1 | FileCheck %s
// RUN: %tight MAI_ENABLE=1 MAI_UFFD_PAGER=auto %t 8 2>&1 | FileCheck %s
// RUN: %tight MAI_ENABLE=0 MAI_MAX_RSS=64M MAI_COMPRESS=always %t 32 2>&1 | FileCheck %s
// RUN: %served 1 --capacity 512M -- %tight MAI_ENABLE=0 MAI_MAX_RSS=128M %t 8 2>&1 | FileCheck %s
// Here the memory limit is reached before the pool is full.
// RUN: %tight MAI_ENABLE=0 %t 1024 2>&1 | FileCheck %s
// CHECK: mai: written: {{[1-9]}}
#include "pools.h"

#include <signal.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define BLOCKS 64

static mai_block *blocks[BLOCKS];

static void turn_over(uint64_t from, uint64_t to)
{
    for (size_t i = 0; i < BLOCKS; i++) {
        void *data = reached(mai_pin(blocks[i], MAI_WRITE));
        REQUIRE(holds(data, mai_block_bytes(blocks[i]), from + i));
        fill(data, mai_block_bytes(blocks[i]), to + i);
        mai_unpin(blocks[i]);
    }
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    /* A fault would now end the process. */
    uint64_t all_but_term = ~(1ULL << (SIGTERM - 1));
    syscall(SYS_rt_sigprocmask, SIG_SETMASK, &all_but_term, NULL, sizeof all_but_term);
    mai_pool *pool = mai_pool_new(strtoul(argv[1], NULL, 10) * MIB, NULL);
    for (size_t i = 0; i < BLOCKS; i++)
        blocks[i] = new_block(pool, (i + 1) * 40 * KIB, MAI_CONTENT_DATA, i);
    turn_over(0, 100);

    void *pinned = mai_pin(blocks[0], MAI_WRITE);
    pid_t child = fork();
    uint64_t own = child == 0 ? 200 : 300;
    turn_over(100, own);
    turn_over(own, own + 1);
    REQUIRE(holds(pinned, 40 * KIB, own + 1));
    if (child == 0)
        _exit(0);
    int status;
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
    turn_over(own + 1, 0);

    uintptr_t action[4];
    syscall(SYS_rt_sigaction, SIGSEGV, NULL, action, sizeof all_but_term);
    REQUIRE(action[0] == (uintptr_t)SIG_DFL);
}
