// While memory is short, the temporaries of each step are never written and do not fault anew.
// RUN: %cc %s -o %t && %tight MAI_MAX_RSS=96M %t
// RUN: %plain %s %libmai -o %t && %tight MAI_MAX_RSS=96M %t
#include "inspect.h"

static void step(uint64_t seed)
{
    void *first = filled(21 * MIB, seed);
    void *second = calloc(3, MIB);
    REQUIRE(second && ((char *)second)[3 * MIB - 1] == 0);
    fill(second, 3 * MIB, seed);
    REQUIRE(holds(first, 21 * MIB, seed) && holds(second, 3 * MIB, seed));
    free(first);
    free(second);
}

int main(void)
{
    void *lasting = filled(160 * MIB, 0);
    for (uint64_t seed = 0; seed < 4; seed++)
        step(seed);
    size_t written = bytes_written();
    long faults = usage_of(RUSAGE_SELF).ru_minflt + usage_of(RUSAGE_SELF).ru_majflt;
    for (uint64_t seed = 0; seed < 20; seed++)
        step(seed);
    REQUIRE(bytes_written() - written < 8 * MIB);
    REQUIRE(usage_of(RUSAGE_SELF).ru_minflt + usage_of(RUSAGE_SELF).ru_majflt - faults < 100);
    REQUIRE(holds(lasting, 160 * MIB, 0));
    free(lasting);
}
