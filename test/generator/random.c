#include "random.h"

#include <assert.h>

static uint64_t state;

void seed_random(uint64_t seed)
{
    state = seed;
}

/* SplitMix64, which gives unrelated sequences for consecutive seeds. */
static uint64_t next(void)
{
    uint64_t bits = state += 0x9e3779b97f4a7c15;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
}

int below(int limit)
{
    assert(limit > 0);
    return (int)(next() % (uint64_t)limit);
}

int between(int low, int high)
{
    return low + below(high - low + 1);
}

bool chance(int percent)
{
    return below(100) < percent;
}

int weighted(const int *weights, int count)
{
    int total = 0;
    for (int i = 0; i < count; i++)
        total += weights[i];
    int rest = below(total);
    int chosen = 0;
    while (chosen < count - 1 && rest >= weights[chosen])
        rest -= weights[chosen++];
    return chosen;
}
