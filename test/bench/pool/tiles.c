/* Transposes in place a matrix that is kept as square tiles. */
#include "blocks.h"

#include <math.h>

#define SIDE 512
#define TILE_BYTES (sizeof(double) * SIDE * SIDE)
#define PATCH 8

static void swap_patch(double *a, double *b, size_t top, size_t left)
{
    double upper[PATCH][PATCH];
    double lower[PATCH][PATCH];
    for (size_t i = 0; i < PATCH; i++) {
        for (size_t j = 0; j < PATCH; j++) {
            upper[j][i] = a[(top + i) * SIDE + left + j];
            lower[j][i] = b[(left + i) * SIDE + top + j];
        }
    }
    for (size_t i = 0; i < PATCH; i++) {
        for (size_t j = 0; j < PATCH; j++) {
            a[(top + i) * SIDE + left + j] = lower[i][j];
            b[(left + i) * SIDE + top + j] = upper[i][j];
        }
    }
}

/* The two tiles may be the same one. */
__attribute__((noinline)) static void swap_transposed(double *a, double *b)
{
    for (size_t top = 0; top < SIDE; top += PATCH) {
        for (size_t left = a == b ? top : 0; left < SIDE; left += PATCH)
            swap_patch(a, b, top, left);
    }
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    size_t n = (size_t)ceil(sqrt((double)work.bytes / TILE_BYTES));
    make_blocks(n * n, TILE_BYTES);
    fill_blocks(n * n, TILE_BYTES);
    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++) {
        for (size_t row = 0; row < n; row++) {
            for (size_t column = row; column < n; column++) {
                double *upper = take(row * n + column, MAI_WRITE);
                swap_transposed(upper, take(column * n + row, MAI_WRITE));
                put_back(row * n + column);
                put_back(column * n + row);
            }
        }
    }
    end_phase_of(work.sweeps);
    print_checksum(n * n, TILE_BYTES);
}
