/* Jacobi sweeps of the seven-point stencil, between two cubic grids. */
#include "phase.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define AT(i, j, k) (((i) * n + (j)) * n + (k))

__attribute__((noinline)) static void relax(double *out, const double *in, int n)
{
    for (int i = 1; i < n - 1; i++) {
        for (int j = 1; j < n - 1; j++) {
            for (int k = 1; k < n - 1; k++)
                out[AT(i, j, k)] =
                    0.4 * in[AT(i, j, k)] +
                    0.1 * (in[AT(i - 1, j, k)] + in[AT(i + 1, j, k)] + in[AT(i, j - 1, k)] +
                           in[AT(i, j + 1, k)] + in[AT(i, j, k - 1)] + in[AT(i, j, k + 1)]);
        }
    }
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    int n = (int)ceil(cbrt((double)work.bytes / 2 / sizeof(double)));
    size_t cells = (size_t)n * (size_t)n * (size_t)n;
    double *u = malloc(cells * sizeof *u);
    double *v = malloc(cells * sizeof *v);
    if (!u || !v)
        abort();
    for (size_t i = 0; i < cells; i++)
        u[i] = v[i] = (double)(i % 1021);

    relax(u, v, n);
    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++) {
        relax(v, u, n);
        double *newer = v;
        v = u;
        u = newer;
    }
    /* The boundary survives in every line of the output, so that is read as well as written. */
    end_phase(work, 1, 0.5);

    double sum = 0;
    for (size_t i = 0; i < cells; i++)
        sum += u[i];
    printf("%a\n", sum);
    free(u);
    free(v);
}
