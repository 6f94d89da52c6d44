// Each OpenMP thread announces its own loops, and lines that two threads share are not discarded.
// RUN: %cc -fopenmp %s -o %t && %tight MAI_MAX_RSS=64M OMP_NUM_THREADS=3 %t 2>&1 | FileCheck %s
// CHECK: announced loops: {{[2-9][0-9]}};
#include "check.h"

#define WORDS (6 * MIB + 12345)

int main(void)
{
    uint64_t *a = filled(WORDS * 8, 0);
    uint64_t *b = filled(WORDS * 8, 0);
    for (uint64_t round = 1; round <= 5; round++) {
#pragma omp parallel for
        for (size_t i = 0; i < WORDS; i++)
            b[i] = a[i] + 1;
        REQUIRE(holds(b, WORDS * 8, round));
        uint64_t *newer = b;
        b = a;
        a = newer;
    }
    free(a);
    free(b);
}
