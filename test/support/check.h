/* What the test programs share. */
#ifndef TEST_CHECK_H
#define TEST_CHECK_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define MIB ((size_t)1 << 20)

#define REQUIRE(condition)                                                                         \
    ((condition) ? (void)0                                                                         \
                 : (fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition),        \
                    _Exit(EXIT_FAILURE)))

/* SplitMix64. */
static inline uint64_t next_random(uint64_t *state)
{
    uint64_t z = *state += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
}

static inline uint64_t random_below(uint64_t *state, uint64_t bound)
{
    return next_random(state) % bound;
}

/* With mai-cc, the loops of these two functions are announced. */
__attribute__((noinline, unused)) static void fill(void *block, size_t bytes, uint64_t seed)
{
    uint64_t *words = (uint64_t *)block;
    for (size_t i = 0; i < bytes / sizeof *words; i++)
        words[i] = seed + 3 * i;
}

__attribute__((noinline, unused)) static int holds(const void *block, size_t bytes, uint64_t seed)
{
    const uint64_t *words = (const uint64_t *)block;
    uint64_t difference = 0;
    for (size_t i = 0; i < bytes / sizeof *words; i++)
        difference |= words[i] ^ (seed + 3 * i);
    return difference == 0;
}

static inline void *filled(size_t bytes, uint64_t seed)
{
    void *block = malloc(bytes);
    REQUIRE(block);
    fill(block, bytes, seed);
    return block;
}

#endif
