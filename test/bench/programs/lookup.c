/*
 * Queries are streamed, and each updates a table that is twice the cap. All but one in a thousand
 * go to a twelfth of it.
 */
#include "phase.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct query {
    uint64_t key, rest[31];
} query;

__attribute__((noinline)) static uint64_t answer(uint64_t *table, size_t words,
                                                 const query *queries, size_t n, uint64_t step)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < n; i++) {
        uint64_t hash = scramble(queries[i].key + step);
        size_t range = hash % 1000 == 0 ? words : words / 12;
        sum += table[words - 1 - ((hash >> 32) * range >> 32)]++;
    }
    return sum;
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    size_t words = work.bytes / 2 / sizeof(uint64_t);
    size_t n = work.bytes / 2 / sizeof(query);
    uint64_t *table = malloc(words * sizeof *table);
    query *queries = malloc(n * sizeof *queries);
    if (!table || !queries)
        abort();
    for (size_t i = 0; i < words; i++)
        table[i] = i;
    for (size_t i = 0; i < n; i++)
        queries[i] = (query){.key = i * i};

    uint64_t sum = answer(table, words, queries, n, 0);
    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++)
        sum += answer(table, words, queries, n, (uint64_t)sweep + 1);
    end_phase_of(work.sweeps);
    printf("%llx\n", (unsigned long long)sum);
    free(table);
    free(queries);
}
