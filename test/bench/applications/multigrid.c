/*
 * V-cycles for the Helmholtz equation -laplace(u) + SHIFT * u = f on a periodic unit cube. The
 * grids are cell-centred, and have one layer of ghost cells that copy the opposite faces.
 */
#include "common.h"

#include <math.h>

#define SHIFT 100.0
#define DAMPING (6.0 / 7.0) /* the best for Jacobi smoothing with seven points */
#define MAX_LEVELS 12
#define MIN_SIDE 4
#define SIDE_MULTIPLE 8 /* so that there are at least four levels */
#define COARSEST_SWEEPS 40

typedef struct level {
    size_t n; /* cells along a side, without ghosts */
    double *u, *f, *r;
} level;

static size_t at(size_t n, size_t i, size_t j, size_t k)
{
    return (k * (n + 2) + j) * (n + 2) + i;
}

/* Each axis includes the ghosts of the axes before it, which fills the edges and corners. */
static void wrap_faces(double *grid, size_t n)
{
    for (size_t k = 1; k <= n; k++) {
        for (size_t j = 1; j <= n; j++) {
            grid[at(n, 0, j, k)] = grid[at(n, n, j, k)];
            grid[at(n, n + 1, j, k)] = grid[at(n, 1, j, k)];
        }
    }
    for (size_t k = 1; k <= n; k++) {
        for (size_t i = 0; i <= n + 1; i++) {
            grid[at(n, i, 0, k)] = grid[at(n, i, n, k)];
            grid[at(n, i, n + 1, k)] = grid[at(n, i, 1, k)];
        }
    }
    for (size_t j = 0; j <= n + 1; j++) {
        for (size_t i = 0; i <= n + 1; i++) {
            grid[at(n, i, j, 0)] = grid[at(n, i, j, n)];
            grid[at(n, i, j, n + 1)] = grid[at(n, i, j, 1)];
        }
    }
}

static void compute_residual(level *grid)
{
    size_t n = grid->n, row = n + 2, plane = row * row;
    double scale = (double)(n * n);
    const double *u = grid->u;
    for (size_t k = 1; k <= n; k++) {
        for (size_t j = 1; j <= n; j++) {
            for (size_t i = 1; i <= n; i++) {
                size_t c = at(n, i, j, k);
                double around =
                    u[c - 1] + u[c + 1] + u[c - row] + u[c + row] + u[c - plane] + u[c + plane];
                grid->r[c] = grid->f[c] - scale * (6 * u[c] - around) - SHIFT * u[c];
            }
        }
    }
}

static void smooth(level *grid)
{
    size_t n = grid->n;
    double weight = DAMPING / (6 * (double)(n * n) + SHIFT);
    compute_residual(grid);
    for (size_t k = 1; k <= n; k++)
        for (size_t j = 1; j <= n; j++)
            for (size_t i = 1; i <= n; i++)
                grid->u[at(n, i, j, k)] += weight * grid->r[at(n, i, j, k)];
    wrap_faces(grid->u, n);
}

static double sum_of_square(const double *corner, size_t row)
{
    return corner[0] + corner[1] + corner[row] + corner[row + 1];
}

static void restrict_residual(const level *fine, level *coarse)
{
    size_t n = coarse->n, row = fine->n + 2;
    for (size_t k = 1; k <= n; k++) {
        for (size_t j = 1; j <= n; j++) {
            for (size_t i = 1; i <= n; i++) {
                const double *corner = &fine->r[at(fine->n, 2 * i - 1, 2 * j - 1, 2 * k - 1)];
                coarse->f[at(n, i, j, k)] =
                    (sum_of_square(corner, row) + sum_of_square(corner + row * row, row)) / 8;
            }
        }
    }
}

static size_t parent(size_t i)
{
    return (i + 1) / 2;
}

/* The coarse cell that is second nearest to fine cell `i`. */
static size_t beside_parent(size_t i)
{
    return i % 2 ? parent(i) - 1 : parent(i) + 1;
}

/* Adds the coarse correction, interpolated linearly. */
static void prolong(const level *coarse, level *fine)
{
    size_t n = fine->n, m = coarse->n;
    const double *e = coarse->u;
    for (size_t k = 1; k <= n; k++) {
        for (size_t j = 1; j <= n; j++) {
            for (size_t i = 1; i <= n; i++) {
                double sum = e[at(m, parent(i), parent(j), parent(k))] +
                             e[at(m, beside_parent(i), parent(j), parent(k))] +
                             e[at(m, parent(i), beside_parent(j), parent(k))] +
                             e[at(m, parent(i), parent(j), beside_parent(k))];
                fine->u[at(n, i, j, k)] += sum / 4;
            }
        }
    }
    wrap_faces(fine->u, n);
}

static size_t cells_with_ghosts(size_t n)
{
    return (n + 2) * (n + 2) * (n + 2);
}

static void v_cycle(level *levels, int count)
{
    for (int l = 0; l < count - 1; l++) {
        level *coarse = &levels[l + 1];
        smooth(&levels[l]);
        compute_residual(&levels[l]);
        restrict_residual(&levels[l], coarse);
        for (size_t c = 0; c < cells_with_ghosts(coarse->n); c++)
            coarse->u[c] = 0;
    }
    for (int sweep = 0; sweep < COARSEST_SWEEPS; sweep++)
        smooth(&levels[count - 1]);
    for (int l = count - 2; l >= 0; l--) {
        prolong(&levels[l + 1], &levels[l]);
        smooth(&levels[l]);
    }
}

static double norm(const double *grid, size_t n)
{
    double sum = 0;
    for (size_t k = 1; k <= n; k++)
        for (size_t j = 1; j <= n; j++)
            for (size_t i = 1; i <= n; i++)
                sum += grid[at(n, i, j, k)] * grid[at(n, i, j, k)];
    return sqrt(sum / (double)(n * n * n));
}

/* Returns the number of levels. */
static int make_levels(level *levels, size_t n)
{
    for (int count = 1;; count++, n /= 2) {
        level *grid = &levels[count - 1];
        grid->n = n;
        grid->u = allocate(cells_with_ghosts(n), sizeof(double));
        grid->f = allocate(cells_with_ghosts(n), sizeof(double));
        grid->r = allocate(cells_with_ghosts(n), sizeof(double));
        if (n % 2 || n <= MIN_SIDE || count == MAX_LEVELS)
            return count;
    }
}

static void set_source(level *grid)
{
    size_t n = grid->n;
    for (size_t k = 1; k <= n; k++)
        for (size_t j = 1; j <= n; j++)
            for (size_t i = 1; i <= n; i++)
                grid->f[at(n, i, j, k)] = uniform(at(n, i, j, k)) - 0.5;
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    start_phase();
    /* The coarser levels add a seventh to the finest. */
    size_t side = (size_t)cbrt((double)work.bytes * 7 / 8 / (3 * sizeof(double)));
    level levels[MAX_LEVELS];
    int count = make_levels(levels, side / SIDE_MULTIPLE * SIDE_MULTIPLE);
    level *finest = &levels[0];
    set_source(finest);

    for (int cycle = 1; cycle <= work.sweeps; cycle++) {
        v_cycle(levels, count);
        compute_residual(finest);
        printf("cycle %d: residual %.6e\n", cycle, norm(finest->r, finest->n));
    }
    printf("checksum %a\n", norm(finest->u, finest->n));
    end_phase_of(work.sweeps);

    for (int l = 0; l < count; l++) {
        free(levels[l].u);
        free(levels[l].f);
        free(levels[l].r);
    }
}
