/* Records of 32 KiB are read whole, in random order; a sweep reads a sixteenth of them. */
#include "phase.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define WORDS 4096

__attribute__((noinline)) static uint64_t digest(const uint64_t *record, size_t words)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < words; i++)
        sum += record[i];
    return sum;
}

static uint64_t sweep(const uint64_t *records, size_t count, uint64_t sum)
{
    for (size_t i = 0; i < count / 16; i++)
        sum += digest(records + (scramble(sum) >> 32) % count * WORDS, WORDS);
    return sum;
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    size_t count = work.bytes / (WORDS * sizeof(uint64_t));
    uint64_t *records = malloc(count * WORDS * sizeof *records);
    if (!records)
        abort();
    for (size_t i = 0; i < count * WORDS; i++)
        records[i] = i * i;

    uint64_t sum = sweep(records, count, 1);
    start_phase();
    for (int i = 0; i < work.sweeps; i++)
        sum = sweep(records, count, sum);
    end_phase_of(work.sweeps);
    printf("%llx\n", (unsigned long long)sum);
    free(records);
}
