/*
 * Rows of one large array are scaled by a call for each, and a second array is tallied into a
 * table. With ROLES_SWAPPED set, the first array is tiny, the second is accessed at random, and the
 * table is read sequentially. A profile of that run is wrong about all three.
 */
#include "phase.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define ROW 2048
#define STRIDE 32

__attribute__((noinline)) static void scale(uint64_t *row, size_t words)
{
    for (size_t i = 0; i < words; i++)
        row[i] = 3 * row[i] + 1;
}

__attribute__((noinline)) static void tally(uint64_t *table, size_t cells, const uint64_t *keys,
                                            size_t words, uint64_t step)
{
    for (size_t i = 0; i < words; i += STRIDE)
        table[(scramble(keys[i] + i + step) >> 32) * cells >> 32] += i;
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    int swapped = getenv("ROLES_SWAPPED") != NULL;
    size_t words = work.bytes / 16 / sizeof(uint64_t);
    size_t rows = swapped ? 2 : 7 * words / ROW;
    uint64_t *grid = malloc(rows * ROW * sizeof *grid);
    uint64_t *keys = malloc(8 * words * sizeof *keys);
    uint64_t *table = calloc(words, sizeof *table);
    if (!grid || !keys || !table)
        abort();
    for (size_t i = 0; i < rows * ROW; i++)
        grid[i] = i;
    for (size_t i = 0; i < 8 * words; i++)
        keys[i] = i * i;

    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++) {
        for (size_t row = 0; row < rows; row++)
            scale(grid + row * ROW, ROW);
        if (swapped)
            tally(keys, 8 * words, table, words, (uint64_t)sweep);
        else
            tally(table, words, keys, 8 * words, (uint64_t)sweep);
    }
    end_phase_of(work.sweeps);

    uint64_t sum = grid[rows];
    for (size_t i = 0; i < words; i++)
        sum += table[i] * i;
    printf("%llx\n", (unsigned long long)sum);
    free(grid);
    free(keys);
    free(table);
}
