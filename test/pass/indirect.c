// Loops that index through loaded values, or whose bounds and bases are loaded again and again.
// RUN: mai-cc -O2 %s %remarks 2>&1 | FileCheck %s
// RUN: mai-cc -O2 %s -S -emit-llvm -fverify-intermediate-code -o - | FileCheck %s --check-prefix=IR
// RUN: mai-cc -O2 %s -S -emit-llvm -fverify-intermediate-code -fmai-profile-generate -o /dev/null
#include <stddef.h>

// IR: c"{{.*}}rii{{.*}}\00"
void csr(double *y, const int *starts, const int *columns, const double *values, const double *x,
         int n)
{
    // CHECK: [[@LINE+1]]:5: remark: nest announces 4 streams read, 1 stream written; 3 through indices
    for (int row = 0; row < n; row++) {
        double sum = 0;
        for (int k = starts[row]; k < starts[row + 1]; k++)
            sum += values[k] * x[columns[k]];
        y[row] = sum;
    }
}

void row_pointers(double ***u, int n)
{
    // CHECK: [[@LINE+1]]:5: remark: nest announces {{.*}} 1 stream written; 2 through indices
    for (int i = 0; i < n; i++) {
        for (int j = 0; j < n; j++) {
            for (int k = 0; k < n; k++)
                u[i][j][k] += 1;
        }
    }
}

// The corners of an element form one indirect stream, which is never proved to be an overwrite.
void mesh(double *restrict nodes, const unsigned *corners, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream read, 1 stream written; 1 through indices
    for (size_t e = 0; e < n; e++)
        nodes[corners[3 * e]] = nodes[corners[3 * e + 1]] = nodes[corners[3 * e + 2]] = 1;
}

// A write to data that an indirect stream might read is not an overwrite either.
void gather(double *a, const double *b, const int *index, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 2 streams read, 1 stream written; 1 through
    for (size_t i = 0; i < n; i++)
        a[i] = b[index[i]];
}

typedef struct text {
    char *letters;
    size_t length;
} text;

// Each store might change both fields, so the trip count is only an estimate. The loop stays as it
// is, and a second version of it counts the iterations.
// IR-LABEL: @reloaded(
// IR: call i64 @__mai_peek(
// IR: call {{.*}} @__mai_walk(
void reloaded(text *t)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream written
    for (size_t i = 0; i < t->length; i++)
        t->letters[i] = 'x';
}

size_t search(const int *a, size_t n)
{
    size_t i = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream read
    for (; i < n && a[i] != 7; i++)
        continue;
    return i;
}

void two_indices(double *a, const int *rows, const int *columns, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 2 streams read [
    for (size_t i = 0; i < n; i++)
        a[rows[i] * n + columns[i]] += 1;
}

// A pointer that the loop itself advances in memory is not assumed to be invariant.
void append(text *t, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop not announced
    for (size_t i = 0; i < n; i++)
        *t->letters++ = 'x';
}

// An index that is clamped, or chosen among neighbours, stays near the counter.
void upwind(double *restrict out, const double *in, const double *wind, long n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 2 streams read, 1 stream overwritten
    for (long i = 1; i < n; i++)
        out[i] = in[wind[i] > 0 ? i - 1 : i + 2 < n ? i + 2 : n - 1];
}
