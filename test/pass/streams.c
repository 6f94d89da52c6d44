// Loops that are announced, and the streams that each of them announces.
// RUN: mai-cc -O2 %s %remarks 2>&1 | FileCheck %s
#include <stddef.h>

void triad(double *a, const double *b, const double *c, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 2 streams read, 1 stream overwritten
    for (size_t i = 0; i < n; i++)
        a[i] = b[i] + 3 * c[i];
}

void backward(float *a, int n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream written
    for (int i = n - 1; i >= 0; i--)
        a[i] += 1;
}

void neighbours(double *out, const double *in, long n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream read, 1 stream overwritten
    for (long i = 2; i < n; i++)
        out[i] = in[i - 2] + in[i] + in[i + 2];
}

void far_apart(double *out, const double *in, long n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 2 streams read, 1 stream overwritten
    for (long i = 0; i < n; i++)
        out[i] = in[i] + in[i + n];
}

void conditional(int *a, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream maybe written
    for (size_t i = 0; i < n; i++) {
        if (a[i] < 0)
            a[i] = 0;
    }
}

void square(double *out, const double *in, long n)
{
    // CHECK: [[@LINE+2]]:5: remark: nest announces 1 stream read, 1 stream overwritten
    // CHECK-NOT: long row
    for (long i = 1; i < n - 1; i++) {
        for (long j = 1; j < n - 1; j++)
            out[i * n + j] = in[(i - 1) * n + j] + in[(i + 1) * n + j] + in[i * n + j - 1];
    }
}

void box(double *out, const double *in, long nz, long ny, long nx)
{
    // CHECK: [[@LINE+2]]:5: remark: nest announces 1 stream read, 1 stream written
    // CHECK: [[@LINE+2]]:9: remark: nest announces 2 streams read, 1 stream written
    for (long k = 1; k < nz - 1; k++) {
        for (long j = 1; j < ny - 1; j++) {
            for (long i = 0; i < nx; i++)
                out[(k * ny + j) * nx + i] += in[((k - 1) * ny + j) * nx + i] +
                                              in[(k * ny + j + 1) * nx + i] +
                                              in[(k * ny + j - 1) * nx + i];
        }
    }
}

void few_long_rows(double *a, long rows, long n)
{
    // CHECK: [[@LINE+2]]:5: remark: nest announces 1 stream written
    // CHECK: [[@LINE+2]]:9: remark: long row announces 1 stream written
    for (long i = 0; i < rows; i++) {
        for (long j = 0; j < n; j++)
            a[i * n + j] *= 2;
    }
}

void triangle(double *a, long n)
{
    // CHECK: [[@LINE+1]]:5: remark: nest announces 1 stream written
    for (long i = 0; i < n; i++) {
        for (long j = 0; j <= i; j++)
            a[i * n + j] *= 2;
    }
}

void unsigned_index(double *a, unsigned rows, unsigned n)
{
    // CHECK: [[@LINE+1]]:5: remark: nest announces 1 stream written
    for (unsigned i = 0; i < rows; i++) {
        for (unsigned j = 0; j < n; j++)
            a[i * n + j] = 1;
    }
}
