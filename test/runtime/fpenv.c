// The runtime raises no floating-point flag on the program's thread, takes none of its traps, and
// leaves its rounding mode and its errno. The flags of a batched update still reach the thread.
// RUN: %cc %s -lm -o %t && %tight %t flags 2>&1 | grep 'loops run in batches: [1-9]'
// RUN: %tight %t flags && %tight MAI_VERBOSE=1 MAI_HISTORY=%t.history %t traps
// RUN: %served 1 --allow-offload -- %tight %t traps
// RUN: %tight MAI_COMPRESS=always %t traps
// RUN: %cc -fmai-profile-generate=%t.profile %s -lm -o %t.training && %tight %t.training traps
// RUN: %plain %s -lm -o %t.plain && %tight mai run -- %t.plain traps
#include "check.h"

#include <errno.h>
#include <fenv.h>
#include <string.h>

#define COUNT (6 * MIB)

static volatile size_t accesses = 3000;

__attribute__((noinline)) static void count_up(double *values, size_t n)
{
    for (size_t i = 0; i < n; i++)
        values[i] = (double)(int)i;
}

__attribute__((noinline)) static void halve(double *values, size_t n)
{
    for (size_t i = 0; i < n; i++)
        values[i] *= 0.5;
}

__attribute__((noinline)) static void add_at_random(double *values, double amount, size_t n)
{
    uint64_t seed = 1;
    for (size_t i = 0; i < n; i++)
        values[random_below(&seed, COUNT)] += amount;
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2 && fetestexcept(FE_ALL_EXCEPT) == 0);
    fesetround(FE_UPWARD);
    int traps = strcmp(argv[1], "traps") == 0 ? FE_ALL_EXCEPT : 0;
    feenableexcept(traps);
    double *values = malloc(COUNT * sizeof *values);
    *(volatile int *)&errno = EDOM;
    count_up(values, COUNT);
    halve(values, COUNT);
    add_at_random(values, 2, accesses);
    REQUIRE(*(volatile int *)&errno == EDOM);
    values = realloc(values, 2 * COUNT * sizeof *values);
    halve(values, COUNT);
    REQUIRE(fetestexcept(FE_ALL_EXCEPT) == 0);
    if (!traps) {
        add_at_random(values, 0.1, accesses);
        REQUIRE(fetestexcept(FE_ALL_EXCEPT) == FE_INEXACT);
    }
    REQUIRE(fegetround() == FE_UPWARD && fegetexcept() == traps);
    free(values);
}
