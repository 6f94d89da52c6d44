// Where direct I/O is not known to be coherent with mapped pages, loads, evictions, batches and the
// copy after a fork all agree with the windows. The file system types are that of NFS and an
// unknown one.
// REQUIRES: seccomp
// DEFINE: %{run} = %refuse io_uring env LD_PRELOAD=%t.so
// RUN: %plain -shared -fPIC %support/incoherent.c -o %t.so && %cc %s -o %t
// RUN: %tight %{run} MAGIC=0x6969 %t
// RUN: %tight %{run} MAGIC=0x12345 %t
//
// Under a hard limit, what eight workers have in transit must fit in the margin.
// RUN: %if hard-cap %{ %capped 128M %{run} \
// RUN:   MAGIC=0x6969 MOST_BUFFERED=262144 MAI_MAX_RSS=32M %t %}
//
// ext4 and XFS keep direct I/O.
// RUN: for magic in 0xef53 0x58465342; do \
// RUN:   env LD_PRELOAD=%t.so MAGIC=$magic mai doctor | grep '(direct I/O' || exit; done
#include "inspect.h"

#define BYTES (64 * MIB)
#define WORDS (BYTES / sizeof(uint64_t))
#define UPDATES 200000

/* Unoptimized, so that the loop is not announced. */
__attribute__((optnone, noinline)) static void add_through_windows(uint64_t *words, uint64_t amount)
{
    REQUIRE(mai_reclaim_all() == 0);
    for (size_t i = 0; i < 4 * LINE / sizeof *words; i++)
        words[i] += amount;
}

__attribute__((noinline)) static void scatter(uint64_t *words, const uint32_t *places,
                                              uint64_t amount)
{
    for (size_t i = 0; i < UPDATES; i++)
        words[places[i]] += amount;
}

static void check_batches(uint64_t *words)
{
    uint32_t *places = malloc(UPDATES * sizeof *places);
    uint64_t seed = 1;
    for (size_t i = 0; i < UPDATES; i++)
        places[i] = (uint32_t)random_below(&seed, WORDS);
    add_through_windows(words, 5);
    scatter(words, places, 9);
    add_through_windows(words, -(uint64_t)5);
    scatter(words, places, -(uint64_t)9);
    REQUIRE(holds(words, BYTES, 1));
    free(places);
}

static void check_fork(uint64_t *words)
{
    add_through_windows(words, 1);
    pid_t child = fork();
    if (child == 0) {
        words[WORDS - 1]++;
        _exit(!holds(words, 4 * LINE, 2));
    }
    REQUIRE(exits_well(child) && holds(words, 4 * LINE, 2));
}

int main(void)
{
    uint64_t *words = filled(BYTES, 1);
    add_through_windows(words, 1);
    REQUIRE(mai_prefetch(words, 4 * LINE) == 0 && holds(words, 4 * LINE, 2));
    fill(words, BYTES, 1);
    check_batches(words);
    check_fork(words);
    free(words);
}
