/*
 * Visits blocks of 2 MiB in an order that is irregular, but the same in every sweep. With UNIFORM,
 * each is chosen anew.
 */
#include "phase.h"

#include <stdio.h>
#include <stdlib.h>

#ifndef BLOCK_KIB
#define BLOCK_KIB 2048
#endif
#define BLOCK_WORDS ((size_t)BLOCK_KIB * 1024 / sizeof(uint64_t))

__attribute__((noinline)) static uint64_t sweep(const uint64_t *words, const size_t *order,
                                                size_t blocks, uint64_t sum)
{
    for (size_t i = 0; i < blocks; i++) {
        const uint64_t *block = words + order[i] * BLOCK_WORDS;
        for (size_t j = 0; j < BLOCK_WORDS; j++)
            sum += block[j] ^ i;
    }
    return sum;
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    size_t blocks = work.bytes / sizeof(uint64_t) / BLOCK_WORDS;
    uint64_t *words = malloc(blocks * BLOCK_WORDS * sizeof *words);
    size_t *order = calloc(blocks, sizeof *order);
    if (!words || !order)
        abort();
    for (size_t i = 0; i < blocks * BLOCK_WORDS; i++)
        words[i] = i * i;
    for (size_t i = 0; i < blocks; i++) {
        size_t other = scramble(i + 1) / 2 % (i + 1);
        order[i] = order[other];
        order[other] = i;
    }

    uint64_t sum = sweep(words, order, blocks, 0);
    start_phase();
    for (int lap = 0; lap < work.sweeps; lap++) {
#ifdef UNIFORM
        for (size_t i = 0; i < blocks; i++)
            order[i] = (scramble(sum + i) >> 32) % blocks;
#endif
        sum = sweep(words, order, blocks, 3 * sum);
    }
    end_phase(work, 1, 0);
    printf("%llx\n", (unsigned long long)sum);
    free(words);
    free(order);
}
