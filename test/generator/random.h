/* Seeded choices, the same on every machine. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define COUNT_OF(array) ((int)(sizeof(array) / sizeof(array)[0]))
#define ONE_OF(array) ((array)[below(COUNT_OF(array))])

void seed_random(uint64_t seed);

/* Returns a number from 0 to limit - 1. */
int below(int limit);

/* Returns a number from low to high, both included. */
int between(int low, int high);

bool chance(int percent);

/* Picks a position in `weights`, in proportion to them. They must not all be zero. */
int weighted(const int *weights, int count);
