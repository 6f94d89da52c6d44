#include "check/check.h"

#include "include/mai_abi.h"

#include <string.h>

/* The poison is neither 0 nor 0xff, because programs fill their arrays with those. */
#define POISON 0xf9

bool mai_checking;

void mai_check_start(void)
{
    mai_checking = true;
    __mai_min_trips = __mai_min_unlikely_trips = __mai_min_errand_trips = 1;
}

void mai_poison(void *start, size_t bytes)
{
    memset(start, POISON, bytes);
}

/* Knuth's linear congruential generator, whose low bits are weak. */
uint64_t mai_check_random(uint64_t bound)
{
    static MAI_THREAD_LOCAL uint64_t state;
    state = state * 6364136223846793005U + 1442695040888963407U;
    return (state >> 16) % bound;
}
