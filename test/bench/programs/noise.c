/*
 * Each sweep reads and rewrites all words. One block in ONE_IN is random, and the words of the
 * other blocks are all equal.
 */
#include "phase.h"

#include <stdio.h>
#include <stdlib.h>

#ifndef ONE_IN
#define ONE_IN 1
#endif
#define BLOCK_WORDS 64

__attribute__((noinline)) static uint64_t sweep(uint64_t *words, size_t n, uint64_t sum)
{
    for (size_t i = 0; i < n; i++) {
        sum += words[i];
        words[i] = words[i] * 5 + 1;
    }
    return sum;
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    size_t n = work.bytes / sizeof(uint64_t);
    uint64_t *words = malloc(work.bytes);
    if (!words)
        abort();
    for (size_t i = 0; i < n; i++)
        words[i] = i / BLOCK_WORDS % ONE_IN == 0 ? scramble(i) : 1;

    uint64_t sum = sweep(words, n, 0);
    start_phase();
    for (int i = 0; i < work.sweeps; i++)
        sum = sweep(words, n, sum);
    end_phase(work, 1, 1);
    printf("%llx\n", (unsigned long long)sum);
    free(words);
}
