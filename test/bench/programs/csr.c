/* Power iteration with a sparse matrix in compressed rows: a 7-point operator on a cube. */
#include "phase.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define POINTS 7

typedef struct matrix {
    int rows;
    int *starts, *columns;
    double *values;
} matrix;

static matrix build(int side)
{
    size_t rows = (size_t)side * side * side;
    matrix a = {(int)rows, malloc((rows + 1) * sizeof(int)), malloc(POINTS * rows * sizeof(int)),
                malloc(POINTS * rows * sizeof(double))};
    if (!a.starts || !a.columns || !a.values)
        abort();
    const int offsets[POINTS] = {-side * side, -side, -1, 0, 1, side, side * side};
    int count = 0;
    for (int row = 0; row < a.rows; row++) {
        a.starts[row] = count;
        for (int point = 0; point < POINTS; point++) {
            if (row + offsets[point] < 0 || row + offsets[point] >= a.rows)
                continue;
            a.columns[count] = row + offsets[point];
            a.values[count++] = 0.1 + 0.01 * (row % 9);
        }
    }
    a.starts[a.rows] = count;
    return a;
}

__attribute__((noinline)) static void multiply(const matrix *a, const double *x, double *y)
{
    for (int row = 0; row < a->rows; row++) {
        double sum = 0;
        for (int k = a->starts[row]; k < a->starts[row + 1]; k++)
            sum += a->values[k] * x[a->columns[k]];
        y[row] = sum;
    }
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    matrix a = build((int)cbrt((double)work.bytes / (POINTS * 12 + 20)));
    double *x = malloc(a.rows * sizeof *x);
    double *y = malloc(a.rows * sizeof *y);
    if (!x || !y)
        abort();
    for (int row = 0; row < a.rows; row++)
        x[row] = row % 5;

    multiply(&a, x, y);
    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++)
        multiply(&a, sweep % 2 ? x : y, sweep % 2 ? y : x);
    end_phase(work, 1, 0);

    double sum = 0;
    for (int row = 0; row < a.rows; row++)
        sum += x[row] + y[row];
    printf("%a\n", sum);
}
