/*
 * Conjugate gradients with a diagonal preconditioner. The matrix is in compressed rows, and couples
 * each node of a cubic mesh with the 26 around it, as trilinear finite elements do.
 */
#include "common.h"

#include <math.h>

#define POINTS 27
#define VECTORS 6   /* those of solve(), the solution and the right-hand side */
#define MARGIN 0.01 /* by which the diagonal dominates, which makes the matrix definite */
#define REPORT_EVERY 10

typedef struct matrix {
    size_t rows;
    size_t *starts;
    uint32_t *columns;
    double *values, *diagonal;
} matrix;

static size_t before(size_t i)
{
    return i > 0 ? i - 1 : 0;
}

static size_t after(size_t i, size_t n)
{
    return i + 1 < n ? i + 1 : i;
}

static void assemble_row(matrix *a, size_t n, size_t row)
{
    size_t x = row % n, y = row / n % n, z = row / n / n;
    size_t entry = a->starts[row], own = entry;
    double sum = MARGIN;
    for (size_t k = before(z); k <= after(z, n); k++) {
        for (size_t j = before(y); j <= after(y, n); j++) {
            for (size_t i = before(x); i <= after(x, n); i++, entry++) {
                size_t column = (k * n + j) * n + i;
                a->columns[entry] = (uint32_t)column;
                if (column == row) {
                    own = entry;
                    continue;
                }
                double stiffness = 0.5 + uniform(row + column); /* the same from both ends */
                a->values[entry] = -stiffness;
                sum += stiffness;
            }
        }
    }
    a->values[own] = sum;
    a->diagonal[row] = sum;
    a->starts[row + 1] = entry;
}

static matrix assemble(size_t n)
{
    matrix a = {.rows = n * n * n};
    a.starts = allocate(a.rows + 1, sizeof *a.starts);
    a.columns = allocate(a.rows * POINTS, sizeof *a.columns);
    a.values = allocate(a.rows * POINTS, sizeof *a.values);
    a.diagonal = allocate(a.rows, sizeof *a.diagonal);
    for (size_t row = 0; row < a.rows; row++)
        assemble_row(&a, n, row);
    return a;
}

static void multiply(const matrix *a, const double *x, double *y)
{
    for (size_t row = 0; row < a->rows; row++) {
        double sum = 0;
        for (size_t entry = a->starts[row]; entry < a->starts[row + 1]; entry++)
            sum += a->values[entry] * x[a->columns[entry]];
        y[row] = sum;
    }
}

static void precondition(const matrix *a, const double *r, double *z)
{
    for (size_t row = 0; row < a->rows; row++)
        z[row] = r[row] / a->diagonal[row];
}

static double dot(size_t n, const double *x, const double *y)
{
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += x[i] * y[i];
    return sum;
}

/* result = x + scale * y. The result may be either operand. */
static void add_scaled(size_t n, const double *x, double scale, const double *y, double *result)
{
    for (size_t i = 0; i < n; i++)
        result[i] = x[i] + scale * y[i];
}

static void solve(const matrix *a, const double *b, double *x, int iterations)
{
    size_t n = a->rows;
    double *r = allocate(n, sizeof *r);
    double *z = allocate(n, sizeof *z);
    double *p = allocate(n, sizeof *p);
    double *ap = allocate(n, sizeof *ap);
    multiply(a, x, ap);
    add_scaled(n, b, -1, ap, r);

    double previous = 0;
    for (int iteration = 1; iteration <= iterations; iteration++) {
        precondition(a, r, z);
        double rz = dot(n, r, z);
        if (rz == 0)
            break;
        add_scaled(n, z, iteration > 1 ? rz / previous : 0, p, p);
        multiply(a, p, ap);
        double step = rz / dot(n, p, ap);
        add_scaled(n, x, step, p, x);
        add_scaled(n, r, -step, ap, r);
        previous = rz;
        if (iteration % REPORT_EVERY == 0)
            printf("iteration %d: residual %.6e\n", iteration, sqrt(dot(n, r, r)));
    }
    free(r);
    free(z);
    free(p);
    free(ap);
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    start_phase();
    size_t row_bytes = POINTS * (sizeof(double) + sizeof(uint32_t)) + sizeof(size_t) +
                       (VECTORS + 1) * sizeof(double);
    matrix a = assemble((size_t)cbrt((double)work.bytes / (double)row_bytes));
    double *b = allocate(a.rows, sizeof *b);
    double *x = allocate(a.rows, sizeof *x);
    for (size_t row = 0; row < a.rows; row++)
        b[row] = uniform(row) - 0.5;

    solve(&a, b, x, work.sweeps);
    printf("checksum %a\n", dot(a.rows, x, x));
    end_phase_of(work.sweeps);

    free(b);
    free(x);
    free(a.starts);
    free(a.columns);
    free(a.values);
    free(a.diagonal);
}
