/* Seeded choices, the same on every machine. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define COUNT_OF(array) ((int)(sizeof(array) / sizeof(array)[0]))
#define ONE_OF(array) ((array)[below(COUNT_OF(array))])

void seed_random(uint64_t seed);

/* From 0 to limit - 1. */
int below(int limit);

/* Both ends included. */
int between(int low, int high);

bool chance(int percent);

/* A position in weights, which must not all be zero. */
int weighted(const int *weights, int count);
