// Clang still carries out the transformations that pragmas demand, in a training build too.
// DEFINE: %{compile} = -O2 -fopenmp-simd -Werror -c %s -o /dev/null
// RUN: clang %{compile} && mai-cc %{compile} && mai-cc -fmai-profile-generate %{compile}
#include <stdlib.h>

extern int *table, *keys;

void permute(float *restrict to, const float *from, const unsigned *order, size_t n)
{
#pragma omp simd
    for (size_t i = 0; i < n; i++)
        to[i] = from[order[i]];
}

void look_up(short *restrict to, const short *shorts, const unsigned *order, size_t n)
{
#pragma clang loop vectorize(enable)
    for (size_t i = 0; i < n; i++)
        to[i] = shorts[order[i]];
}

/* The temporary must not seem to escape, or LLVM would think that it may alias the table. */
void add_permuted(size_t n)
{
    int *values = table;
    const int *order = keys;
    int *temporary = malloc(n * sizeof *temporary);
#pragma clang loop vectorize(enable)
    for (size_t i = 0; i < n; i++)
        temporary[i] = values[order[i]];
    for (size_t i = 0; i < n; i++)
        values[i] += temporary[i];
    free(temporary);
}

void accumulate(long *sums)
{
#pragma clang loop unroll(full)
    for (size_t i = 1; i < 300; i++)
        sums[i] += sums[i - 1];
}
