/*
 * Loops that touch a table at random, through an array of indices: a gather, unless it is a SCATTER
 * or a HISTOGRAM. An OPAQUE gather passes its values to a function that the compiler cannot see.
 * A sweep makes an access for each 32 bytes of the heap, or ACCESSES if that is set.
 */
#include "phase.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef OPAQUE
static uint64_t combine(uint64_t sum, uint64_t value)
{
    return 3 * sum + value;
}

static uint64_t (*volatile opaque)(uint64_t, uint64_t) = combine;
#endif

__attribute__((noinline)) static uint64_t sweep(uint64_t *table, const uint32_t *indices, size_t n,
                                                uint64_t sum)
{
    for (size_t i = 0; i < n; i++) {
#if defined(SCATTER)
        table[indices[i]] = sum + i;
#elif defined(HISTOGRAM)
        table[indices[i]]++;
#elif defined(OPAQUE)
        sum = opaque(sum, table[indices[i]]);
#else
        sum = 3 * sum + table[indices[i]];
#endif
    }
    return sum + 1;
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    const char *prefix = getenv("ACCESSES");
    size_t words = work.bytes / 8 * 7 / sizeof(uint64_t);
    size_t all = work.bytes / 8 / sizeof(uint32_t);
    size_t n = prefix ? strtoul(prefix, NULL, 10) : all;
    uint64_t *table = malloc(words * sizeof *table);
    uint32_t *indices = malloc(all * sizeof *indices);
    if (!table || !indices || n > all)
        abort();
    for (size_t i = 0; i < words; i++)
        table[i] = i * i;
    for (size_t i = 0; i < all; i++)
        indices[i] = (uint32_t)((scramble(i) >> 32) * words >> 32);

    uint64_t sum = 0;
    start_phase();
    for (size_t i = 0; i < (size_t)work.sweeps; i++)
        sum = sweep(table, indices + i * n % (all - n + 1), n, sum);
    end_phase_of(work.sweeps);
    fprintf(stderr, "accesses %zu\n", n * (size_t)work.sweeps);

    for (size_t i = 0; i < words; i++)
        sum += table[i] * i;
    printf("%llx\n", (unsigned long long)sum);
    free(table);
    free(indices);
}
