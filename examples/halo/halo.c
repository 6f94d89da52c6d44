/*
 * halo SIDE STEPS: heat spreading over a square plate, of which each rank has a band of rows. An
 * ordinary MPI program that knows nothing of MAI. The ranks together need 16 * SIDE^2 bytes.
 */
#include <limits.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

/* Rows 0 and `rows + 1` are the halo: copies of the neighbours' nearest rows. */
typedef struct band {
    long side, first_row, rows;
    int above, below;
} band;

static band band_of(long side, int rank, int ranks)
{
    long first = side * rank / ranks;
    return (band){side, first, side * (rank + 1) / ranks - first,
                  rank > 0 ? rank - 1 : MPI_PROC_NULL, rank + 1 < ranks ? rank + 1 : MPI_PROC_NULL};
}

static double *new_grid(band own)
{
    double *grid = calloc((size_t)((own.rows + 2) * own.side), sizeof *grid);
    if (!grid) {
        perror("halo");
        MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
        exit(EXIT_FAILURE);
    }
    return grid;
}

static void pass_row(const double *row, int to, double *halo, int from, long side)
{
    MPI_Sendrecv(row, (int)side, MPI_DOUBLE, to, 0, halo, (int)side, MPI_DOUBLE, from, 0,
                 MPI_COMM_WORLD, MPI_STATUS_IGNORE);
}

static void relax(double *next, double *grid, band own)
{
    long n = own.side;
    pass_row(grid + n, own.above, grid + (own.rows + 1) * n, own.below, n);
    pass_row(grid + own.rows * n, own.below, grid, own.above, n);
    for (long i = 1; i <= own.rows; i++) {
        for (long at = i * n + 1; at < i * n + n - 1; at++)
            next[at] = (grid[at - n] + grid[at + n] + grid[at - 1] + grid[at + 1]) / 4;
    }
}

/* In fixed point, so that it does not depend on the number of ranks. */
static long total_heat(const double *grid, band own)
{
    long heat = 0;
    for (long at = own.side; at < (own.rows + 1) * own.side; at++)
        heat += (long)(grid[at] * grid[at] * 1024);
    MPI_Allreduce(MPI_IN_PLACE, &heat, 1, MPI_LONG, MPI_SUM, MPI_COMM_WORLD);
    return heat;
}

static void solve(band own, long steps)
{
    double *grid = new_grid(own);
    double *next = new_grid(own);
    for (long i = 1; i <= own.rows; i++) {
        for (long j = 1; j < own.side - 1; j++)
            grid[i * own.side + j] = (double)((own.first_row + i) * j % 100);
    }
    for (long step = 1; step <= steps; step++) {
        double *relaxed = next;
        relax(relaxed, grid, own);
        next = grid;
        grid = relaxed;
    }
    long heat = total_heat(grid, own);
    if (own.above == MPI_PROC_NULL)
        printf("checksum %ld\n", heat);
    free(grid);
    free(next);
}

/* Returns 0 for anything but a whole number. */
static long number_in(const char *text)
{
    char *end;
    long number = strtol(text, &end, 10);
    return *end || number > INT_MAX ? 0 : number;
}

int main(int argc, char **argv)
{
    int rank;
    int ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    long side = argc == 3 ? number_in(argv[1]) : 0;
    long steps = argc == 3 ? number_in(argv[2]) : 0;
    int valid = side >= ranks && steps > 0;
    if (valid)
        solve(band_of(side, rank, ranks), steps);
    else if (rank == 0)
        fprintf(stderr, "usage: %s SIDE STEPS, with a SIDE of at least %d\n", argv[0], ranks);
    MPI_Finalize();
    return valid ? EXIT_SUCCESS : 2;
}
