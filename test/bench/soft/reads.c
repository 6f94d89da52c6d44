/*
 * Reads of 32-byte values at random, out of far more than the processor's cache holds: soft, and
 * through an array of pointers to blocks from malloc. With `chained` each index depends on the last
 * value, so that it is the latency; with `apart` the processor can overlap them.
 */
#include "soft_memory.h"

#define COUNT ((size_t)1 << 23)
#define READS 1000000
#define ROUNDS 10

typedef struct value {
    uint64_t words[4];
} value;

static mai_soft_array *soft;
static value **plain;
static volatile uint64_t sink;

/* Inlined, or the choice of `chain` would itself make each read wait for the last. */
__attribute__((always_inline)) static inline double time_reads(int softly, uint64_t chain,
                                                               uint64_t seed)
{
    value got = {0};
    uint64_t sum = 0;
    double start = now_seconds();
    for (int i = 0; i < READS; i++) {
        size_t index = (next_random(&seed) + (chain ? got.words[0] : 0)) % COUNT;
        if (softly)
            REQUIRE(mai_soft_array_read(soft, index, &got) == 0);
        else
            got = *plain[index];
        sum += got.words[0] + got.words[3];
    }
    sink = sum;
    return (now_seconds() - start) * 1e9 / READS / ROUNDS;
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    value_source values = {.size = sizeof(value)};
    soft = mai_soft_array_new(COUNT, sizeof(value), rebuild_value, &values);
    plain = (value **)malloc(COUNT * sizeof(value *));
    for (size_t i = 0; i < COUNT; i++) {
        plain[i] = malloc(sizeof(value));
        REQUIRE(mai_soft_array_read(soft, i, plain[i]) == 0);
    }
    int chained = strcmp(argv[1], "chained") == 0;
    double took[2] = {0};
    for (uint64_t round = 0; round < ROUNDS; round++) {
        took[0] += chained ? time_reads(0, 1, round << 40) : time_reads(0, 0, round << 40);
        uint64_t plain_sum = sink;
        took[1] += chained ? time_reads(1, 1, round << 40) : time_reads(1, 0, round << 40);
        REQUIRE(sink == plain_sum);
    }
    /* A kernel that reclaims idle memory ahead of need may take some. */
    REQUIRE(values.rebuilds == COUNT || soft_stats().seized_segments > 0);
    fprintf(stderr, "plain_ns %.1f\nns %.1f\n", took[0], took[1]);
}
