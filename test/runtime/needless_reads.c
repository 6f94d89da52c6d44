// Prefetching does not read much more than a loop uses. Each case prints the MiB that its loops
// have read from the device, and their major faults.
// REQUIRES: hard-cap
// RUN: %cc %s -o %t
// DEFINE: %{expect} = awk '{ print; read = $1; faults = $2 } END
//
// Looking ahead along two levels of indices does not fault on indices that are still cold.
// RUN: %capped 64M %t rows | %{expect} { exit !(NR == 1 && faults < 90) }'
// A region that nobody touches does not undo the advice for one that is accessed at random.
// RUN: %capped 48M %t idle | %{expect} { exit !(NR == 1 && read < 2000) }'
#include "inspect.h"

#include <string.h>

#define WORDS (128 * MIB / sizeof(uint64_t))
#define ROW_LENGTH 32
#define SWAPS 30000

static void *volatile idle;

__attribute__((noinline)) static void multiply(uint32_t *const *columns, const uint32_t *lengths,
                                               const double *x, double *y, size_t rows)
{
    for (size_t row = 0; row < rows; row++) {
        double sum = 0;
        for (size_t k = 0; k < lengths[row]; k++)
            sum += x[columns[row][k]];
        y[row] = sum;
    }
}

__attribute__((noinline)) static void swap_all(uint64_t *words, const uint32_t *partners,
                                               size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint64_t word = words[i];
        words[i] = words[partners[i]];
        words[partners[i]] = word;
    }
}

static struct rusage start;

static void rows(uint64_t *words)
{
    size_t count = WORDS * 2 / ROW_LENGTH;
    uint32_t **columns = (uint32_t **)malloc(count * sizeof *columns);
    uint32_t *lengths = malloc(count * sizeof *lengths);
    double *x = malloc(count * sizeof *x);
    double *y = malloc(count * sizeof *y);
    REQUIRE(columns && lengths && x && y);
    for (size_t row = 0; row < count; row++) {
        columns[row] = (uint32_t *)words + row * ROW_LENGTH;
        lengths[row] = ROW_LENGTH;
        x[row] = 1;
    }
    for (size_t i = 0; i < count * ROW_LENGTH; i++)
        ((uint32_t *)words)[i] = (uint32_t)(i / ROW_LENGTH);
    multiply(columns, lengths, x, y, count);
    start = usage_of(RUSAGE_SELF);
    for (int pass = 0; pass < 8; pass++)
        multiply(columns, lengths, x, y, count);
    REQUIRE(y[count / 2] == ROW_LENGTH);
    free((void *)columns);
    free(lengths);
    free(x);
    free(y);
}

static void swaps(uint64_t *words, size_t count)
{
    uint32_t *partners = malloc(count * sizeof *partners);
    REQUIRE(partners);
    uint64_t seed = 1;
    for (size_t i = 0; i < count; i++)
        partners[i] = (uint32_t)random_below(&seed, WORDS);
    idle = filled(5 * MIB / 4, 1);
    fill(words, WORDS * sizeof *words, 2);
    start = usage_of(RUSAGE_SELF);
    swap_all(words, partners, count);
    free(partners);
    free(idle);
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    uint64_t *words = filled(WORDS * sizeof *words, 1);
    if (strcmp(argv[1], "rows") == 0)
        rows(words);
    else
        swaps(words, SWAPS);
    struct rusage end = usage_of(RUSAGE_SELF);
    printf("%ld %ld\n", (end.ru_inblock - start.ru_inblock) / 2048,
           end.ru_majflt - start.ru_majflt);
    free(words);
}
