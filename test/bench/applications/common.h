/*
 * What the applications share. Each is run as `program MIB STEPS`, and its timed phase is its whole
 * run.
 */
#ifndef BENCH_APPLICATIONS_COMMON_H
#define BENCH_APPLICATIONS_COMMON_H

#include "../programs/phase.h"

#include <stdio.h>
#include <stdlib.h>

/* Returns an array of zeros, or ends the program. */
static inline void *allocate(size_t count, size_t size)
{
    void *array = calloc(count, size);
    if (!array) {
        fprintf(stderr, "cannot allocate %zu elements of %zu bytes\n", count, size);
        exit(EXIT_FAILURE);
    }
    return array;
}

/* A pseudo-random number in [0, 1) that depends only on `seed`. */
static inline double uniform(uint64_t seed)
{
    return (double)(scramble(seed + 1) >> 11) * 0x1p-53;
}

#endif
