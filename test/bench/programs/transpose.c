/* A tiled transpose. */
#include "phase.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define TILE 32

static size_t tile_end(size_t start, size_t n)
{
    return start + TILE < n ? start + TILE : n;
}

__attribute__((noinline)) static void transpose(double *to, const double *from, size_t n)
{
    for (size_t top = 0; top < n; top += TILE) {
        for (size_t left = 0; left < n; left += TILE) {
            for (size_t i = top; i < tile_end(top, n); i++) {
                for (size_t j = left; j < tile_end(left, n); j++)
                    to[j * n + i] = from[i * n + j];
            }
        }
    }
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    size_t n = (size_t)sqrt((double)work.bytes / 2 / sizeof(double));
    double *a = malloc(n * n * sizeof *a);
    double *b = malloc(n * n * sizeof *b);
    if (!a || !b)
        abort();
    for (size_t i = 0; i < n * n; i++)
        a[i] = b[i] = (double)(i % 101);

    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++)
        transpose(sweep % 2 ? a : b, sweep % 2 ? b : a, n);
    end_phase(work, 1, 0.5);

    double sum = 0;
    for (size_t i = 0; i < n * n; i++)
        sum += (a[i] - b[i]) * (double)(i % 7);
    printf("%a\n", sum);
    free(a);
    free(b);
}
