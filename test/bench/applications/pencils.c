/*
 * Diffusion of five species through a cube of uneven material with insulated walls, by the implicit
 * alternating-direction method. A step computes the explicit change, and then solves a tridiagonal
 * system for every pencil of cells along x, along y and along z.
 */
#include "common.h"

#include <math.h>

#define SPECIES 5
#define TIME_STEP 0.8 /* in units of the cell's width squared */

typedef struct cell {
    double of[SPECIES];
} cell;

typedef struct domain {
    size_t n; /* cells along a side */
    cell *amount, *change;
    double *diffusivity;
    double *upper; /* the eliminated upper diagonal of one pencil */
} domain;

static double coupling(const domain *d, size_t a, size_t b)
{
    return TIME_STEP * (d->diffusivity[a] + d->diffusivity[b]) / 2;
}

static void add_flux(const domain *d, size_t to, size_t from, cell *sum)
{
    double weight = coupling(d, to, from);
    for (int s = 0; s < SPECIES; s++)
        sum->of[s] += weight * (d->amount[from].of[s] - d->amount[to].of[s]);
}

static cell net_flux(const domain *d, size_t i, size_t j, size_t k)
{
    size_t n = d->n, c = (k * n + j) * n + i;
    const size_t position[] = {i, j, k}, stride[] = {1, n, n * n};
    cell sum = {{0}};
    for (int axis = 0; axis < 3; axis++) {
        if (position[axis] > 0)
            add_flux(d, c, c - stride[axis], &sum);
        if (position[axis] < n - 1)
            add_flux(d, c, c + stride[axis], &sum);
    }
    return sum;
}

static void explicit_change(domain *d)
{
    size_t n = d->n;
    for (size_t k = 0; k < n; k++)
        for (size_t j = 0; j < n; j++)
            for (size_t i = 0; i < n; i++)
                d->change[(k * n + j) * n + i] = net_flux(d, i, j, k);
}

/* The Thomas algorithm, in place, for the cells first, first + stride and so on. */
static void solve_pencil(domain *d, size_t first, size_t stride)
{
    size_t n = d->n;
    cell *x = d->change;
    cell previous = {{0}};
    double below = 0, upper = 0;
    for (size_t p = 0; p < n; p++) {
        size_t c = first + p * stride;
        double above = p + 1 < n ? coupling(d, c, c + stride) / 2 : 0;
        double inverse = 1 / (1 + below + above - below * upper);
        for (int s = 0; s < SPECIES; s++)
            x[c].of[s] = (x[c].of[s] + below * previous.of[s]) * inverse;
        previous = x[c];
        upper = above * inverse;
        d->upper[p] = upper;
        below = above;
    }
    for (size_t p = n - 1; p-- > 0;) {
        size_t c = first + p * stride;
        for (int s = 0; s < SPECIES; s++)
            x[c].of[s] += d->upper[p] * x[c + stride].of[s];
    }
}

static void solve_x(domain *d)
{
    size_t n = d->n;
    for (size_t k = 0; k < n; k++)
        for (size_t j = 0; j < n; j++)
            solve_pencil(d, (k * n + j) * n, 1);
}

static void solve_y(domain *d)
{
    size_t n = d->n;
    for (size_t k = 0; k < n; k++)
        for (size_t i = 0; i < n; i++)
            solve_pencil(d, k * n * n + i, n);
}

static void solve_z(domain *d)
{
    size_t n = d->n;
    for (size_t j = 0; j < n; j++)
        for (size_t i = 0; i < n; i++)
            solve_pencil(d, j * n + i, n * n);
}

static void apply_change(domain *d)
{
    for (size_t c = 0; c < d->n * d->n * d->n; c++)
        for (int s = 0; s < SPECIES; s++)
            d->amount[c].of[s] += d->change[c].of[s];
}

static domain make_domain(size_t n)
{
    size_t cells = n * n * n;
    domain d = {.n = n};
    d.amount = allocate(cells, sizeof(cell));
    d.change = allocate(cells, sizeof(cell));
    d.diffusivity = allocate(cells, sizeof(double));
    d.upper = allocate(n, sizeof(double));
    for (size_t c = 0; c < cells; c++) {
        d.diffusivity[c] = 0.5 + uniform(SPECIES * cells + c);
        for (int s = 0; s < SPECIES; s++)
            d.amount[c].of[s] = uniform(SPECIES * c + (size_t)s);
    }
    return d;
}

/* The method conserves the mean, and the mean square falls. */
static void print_moments(const domain *d)
{
    size_t cells = d->n * d->n * d->n;
    double sum = 0, squares = 0;
    for (size_t c = 0; c < cells; c++) {
        for (int s = 0; s < SPECIES; s++) {
            sum += d->amount[c].of[s];
            squares += d->amount[c].of[s] * d->amount[c].of[s];
        }
    }
    double values = (double)(SPECIES * cells);
    printf("mean %.12f, mean square %.12f\n", sum / values, squares / values);
    printf("checksum %a\n", squares);
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    start_phase();
    domain d = make_domain((size_t)cbrt((double)work.bytes / (2 * sizeof(cell) + sizeof(double))));

    for (int step = 0; step < work.sweeps; step++) {
        explicit_change(&d);
        solve_x(&d);
        solve_y(&d);
        solve_z(&d);
        apply_change(&d);
    }
    print_moments(&d);
    end_phase_of(work.sweeps);

    free(d.amount);
    free(d.change);
    free(d.diffusivity);
    free(d.upper);
}
