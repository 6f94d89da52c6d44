/*
 * OpenBLAS multiplies one very wide matrix by the transpose of another, as for a covariance. With
 * SQUARE, they are square.
 */
#include "phase.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define SMALL_SIDE 256

void dgemm_(const char *transpose_a, const char *transpose_b, const int *m, const int *n,
            const int *k, const double *alpha, const double *a, const int *lda, const double *b,
            const int *ldb, const double *beta, double *c, const int *ldc);

/* Small whole numbers, whose sums are the same in any order. */
static double *matrix(size_t cells)
{
    double *values = malloc(cells * sizeof *values);
    if (!values)
        abort();
    for (size_t i = 0; i < cells; i++)
        values[i] = (double)(scramble(i + cells) >> 60);
    return values;
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
#ifdef SQUARE
    int n = (int)sqrt((double)work.bytes / 3 / sizeof(double));
    int columns = n;
#else
    int n = SMALL_SIDE;
    int columns = (int)(work.bytes / 2 / sizeof(double) / SMALL_SIDE);
#endif
    size_t cells = (size_t)n * (size_t)columns;
    double *a = matrix(cells);
    double *b = matrix(cells);
    double *c = matrix((size_t)n * (size_t)n);

    const double one = 1;
    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++)
        dgemm_("N", "T", &n, &n, &columns, &one, a, &n, b, &n, &one, c, &n);
    end_phase_of(work.sweeps);
    double sum = 0;
    for (size_t i = 0; i < (size_t)n * (size_t)n; i++)
        sum += c[i];
    printf("%a\n", sum);
    free(a);
    free(b);
    free(c);
}
