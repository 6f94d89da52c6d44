// Ranks that ask for most of the limit at the same instant, again and again, are never killed.
// REQUIRES: hard-cap
// RUN: %cc %s -o %t && %capped 96M %t
#include "inspect.h"

#include <stdatomic.h>

#define ROUNDS 150
#define BYTES (60 * MIB)

static atomic_int *arrivals;

static void meet(int *meetings)
{
    ++*meetings;
    for (++*arrivals; *arrivals < 2 * *meetings;)
        continue;
}

int main(void)
{
    arrivals = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pid_t other = fork();
    uint64_t seed = other == 0;
    int meetings = 0;
    for (uint64_t round = 0; round < ROUNDS; round++) {
        meet(&meetings);
        for (double end = seconds() + (double)random_below(&seed, 200) * 1e-6; seconds() < end;)
            continue;
        char *block = malloc(BYTES + round * PAGE);
        REQUIRE(block);
        /* The ranks must agree on their frames, so only the resident lines are touched. */
        for (size_t at = 0; at < BYTES && !is_cold(block + at); at += 2 * MIB)
            ((volatile char *)block)[at] = 1;
        meet(&meetings);
        free(block);
        usleep(20000);
    }
    return other != 0 && !exits_well(other);
}
