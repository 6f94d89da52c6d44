// Parent and child never see each other's writes, while another thread allocates and migrates.
// RUN: %cc %s -o %t && %tight %t 48
//
// Neither process gets the other killed, whether the heap is over the limit or fits in it only
// once.
// RUN: %if hard-cap %{ %capped 128M %t 200 && %capped 256M %t 150 %}
#include "churn.h"
#include "inspect.h"

#include <pthread.h>

static size_t bytes;
static char *block;

static void rewrite(uint64_t from, uint64_t to)
{
    REQUIRE(holds(block, bytes, from));
    fill(block, bytes, to);
    REQUIRE(holds(block, bytes, to));
}

static void both_write(uint64_t seed)
{
    pid_t child = fork();
    if (child == 0) {
        pid_t grandchild = seed == 1 ? fork() : 0;
        rewrite(seed, 1000 + (uint64_t)grandchild);
        _exit(grandchild != 0 && !exits_well(grandchild));
    }
    rewrite(seed, seed + 1);
    REQUIRE(exits_well(child) && holds(block, bytes, seed + 1));
}

/* The child only reads, so the parent must make the copy. */
static void child_waits_and_reads(uint64_t seed)
{
    int go[2];
    REQUIRE(pipe(go) == 0);
    pid_t child = fork();
    char byte = 0;
    if (child == 0)
        _exit(read(go[0], &byte, 1) != 1 || !holds(block, bytes, seed));
    rewrite(seed, seed + 1);
    REQUIRE(write(go[1], &byte, 1) == 1 && exits_well(child));
}

static void *wait_in_read(void *pipe_end)
{
    REQUIRE(read((int)(intptr_t)pipe_end, block + bytes - 8, 8) == 8);
    return NULL;
}

/* A system call has a cold line pinned all through the fork. */
static void fork_during_read(uint64_t seed)
{
    int ends[2];
    pthread_t reader;
    uint64_t last = ((uint64_t *)block)[bytes / 8 - 1];
    REQUIRE(pipe(ends) == 0 && mai_reclaim_range(block + bytes - 8, 8) == 0);
    REQUIRE(pthread_create(&reader, NULL, wait_in_read, (void *)(intptr_t)ends[0]) == 0);
    usleep(50000);
    pid_t child = fork();
    if (child == 0) {
        rewrite(seed, 1000);
        _exit(0);
    }
    REQUIRE(write(ends[1], &last, 8) == 8 && pthread_join(reader, NULL) == 0);
    REQUIRE(exits_well(child) && holds(block, bytes, seed));
}

/* Handlers of fork may use the heap. */
static void use_heap(void)
{
    free(filled(2 * MIB, 0));
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    bytes = strtoul(argv[1], NULL, 10) * MIB;
    block = filled(bytes, 0);
    both_write(0);
    both_write(1);
    child_waits_and_reads(2);
    fork_during_read(3);

    REQUIRE(pthread_atfork(use_heap, use_heap, use_heap) == 0);
    churn background;
    start_churn(&background, block, bytes);
    both_write(3);
    both_write(4);
    stop_churn(&background);
    free(block);
}
