/* a = b + s * c, over three arrays. */
#include "phase.h"

#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) static void triad(double *a, const double *b, const double *c, double s,
                                            size_t n)
{
    for (size_t i = 0; i < n; i++)
        a[i] = b[i] + s * c[i];
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    size_t n = work.bytes / 3 / sizeof(double);
    double *a = malloc(n * sizeof *a);
    double *b = malloc(n * sizeof *b);
    double *c = malloc(n * sizeof *c);
    if (!a || !b || !c)
        abort();
    for (size_t i = 0; i < n; i++) {
        a[i] = 1;
        b[i] = (double)(i % 1021);
        c[i] = (double)(i % 509) / 8;
    }

    triad(a, b, c, 0.5, n);
    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++)
        triad(a, b, c, sweep + 1, n);
    end_phase(work, 2.0 / 3, 1.0 / 3);

    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += a[i];
    printf("%a\n", sum);
    free(a);
    free(b);
    free(c);
}
