/* The sum of each column of a matrix that is stored by rows. */
#include "phase.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) static double sum_columns(const double *matrix, size_t n)
{
    double total = 0;
    for (size_t column = 0; column < n; column++) {
        double sum = 0;
        for (size_t row = 0; row < n; row++)
            sum += matrix[row * n + column];
        total += sqrt(sum);
    }
    return total;
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    size_t n = (size_t)sqrt((double)work.bytes / sizeof(double));
    double *matrix = malloc(n * n * sizeof *matrix);
    if (!matrix)
        abort();
    for (size_t i = 0; i < n * n; i++)
        matrix[i] = (double)(i % 11);

    double total = 0;
    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++) {
        matrix[sweep]++;
        total += sum_columns(matrix, n);
    }
    end_phase(work, 1, 0);
    printf("%a\n", total);
    free(matrix);
}
