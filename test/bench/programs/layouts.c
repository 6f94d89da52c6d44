/*
 * A relaxation on two grids, which are single heap arrays; or with ROWS, arrays of pointers to rows
 * of 4 KiB; or with STATIC_MIB, static arrays of that size in all.
 */
#include "phase.h"

#include <stdio.h>
#include <stdlib.h>

#define WIDTH 512

#ifdef ROWS
typedef double **grid;

static grid make_grid(size_t rows)
{
    grid cells = (grid)malloc(rows * sizeof *cells);
    for (size_t i = 0; cells && i < rows; i++)
        cells[i] = malloc(WIDTH * sizeof(double));
    return cells;
}
#else
typedef double (*grid)[WIDTH];

static grid make_grid(size_t rows)
{
#ifdef STATIC_MIB
    static double first[((size_t)STATIC_MIB << 19) / sizeof(double[WIDTH])][WIDTH];
    static double second[sizeof first / sizeof *first][WIDTH];
    static int made;
    return rows * sizeof *first > sizeof first ? NULL : made++ ? second : first;
#else
    return malloc(rows * sizeof(double[WIDTH]));
#endif
}
#endif

__attribute__((noinline)) static void relax(grid to, grid from, size_t rows)
{
    for (size_t i = 1; i < rows - 1; i++) {
        for (size_t j = 1; j < WIDTH - 1; j++)
            to[i][j] = 0.25 * (from[i - 1][j] + from[i + 1][j] + from[i][j - 1] + from[i][j + 1]);
    }
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    size_t rows = work.bytes / 2 / sizeof(double[WIDTH]);
    grid a = make_grid(rows);
    grid b = make_grid(rows);
    if (!a || !b)
        abort();
    for (size_t i = 0; i < rows; i++) {
        for (size_t j = 0; j < WIDTH; j++)
            a[i][j] = b[i][j] = (double)((i + 3 * j) % 17);
    }

    relax(b, a, rows);
    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++)
        relax(sweep % 2 ? b : a, sweep % 2 ? a : b, rows);
    end_phase(work, 1, 0.5);

    double sum = 0;
    for (size_t i = 0; i < rows; i++)
        sum += a[i][i % WIDTH] + b[i][i % WIDTH];
    printf("%a\n", sum);
}
