/* The dot product of two arrays. */
#include "phase.h"

#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) static double dot(const double *a, const double *b, double sum, size_t n)
{
    for (size_t i = 0; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    size_t n = work.bytes / 2 / sizeof(double);
    double *a = malloc(n * sizeof *a);
    double *b = malloc(n * sizeof *b);
    if (!a || !b)
        abort();
    for (size_t i = 0; i < n; i++) {
        a[i] = (double)(i % 1021) / 3;
        b[i] = (double)(i % 509) / 7;
    }

    volatile double sum = dot(a, b, 0, n);
    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++)
        sum = dot(a, b, sum, n);
    end_phase(work, 1, 0);

    printf("%a\n", sum);
    free(a);
    free(b);
}
