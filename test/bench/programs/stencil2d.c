/* Jacobi sweeps of the five-point stencil, between two square grids. */
#include "phase.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) static void relax(double *out, const double *in, long n)
{
#pragma omp parallel for schedule(runtime)
    for (long i = 1; i < n - 1; i++) {
        for (long j = 1; j < n - 1; j++)
            out[i * n + j] = 0.25 * (in[(i - 1) * n + j] + in[(i + 1) * n + j] + in[i * n + j - 1] +
                                     in[i * n + j + 1]);
    }
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    long n = (long)sqrt((double)work.bytes / 2 / sizeof(double));
    double *grid[2] = {malloc((size_t)(n * n) * sizeof(double)),
                       malloc((size_t)(n * n) * sizeof(double))};
    if (!grid[0] || !grid[1])
        abort();
    for (long i = 0; i < n * n; i++)
        grid[0][i] = grid[1][i] = (double)(i % 1021);

    relax(grid[0], grid[1], n);
    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++)
        relax(grid[1 - sweep % 2], grid[sweep % 2], n);
    /* The boundary survives in every line of the output, so that is read as well as written. */
    end_phase(work, 1, 0.5);

    double sum = 0;
    for (long i = 0; i < n * n; i++)
        sum += grid[work.sweeps % 2][i];
    printf("%a\n", sum);
    free(grid[0]);
    free(grid[1]);
}
