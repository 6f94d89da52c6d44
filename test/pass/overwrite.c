// The runtime does not load data that is "overwritten", so a wrong proof would change results.
// RUN: mai-cc -O2 %s %remarks 2>&1 | FileCheck %s
#include <stddef.h>

typedef struct pair {
    long key;
    int value, spare;
} pair;

void opaque(void);

void all_fields(pair *p, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream overwritten
    for (size_t i = 0; i < n; i++)
        p[i] = (pair){(long)i, 1, 2};
}

void hole_between_fields(pair *p, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream written
    for (size_t i = 0; i < n; i++) {
        p[i].key = (long)i;
        p[i].spare = 1;
    }
}

void under_a_condition(long *a, const long *b, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream read, 1 stream maybe written
    for (size_t i = 0; i < n; i++) {
        if (b[i])
            a[i] = 1;
    }
}

void early_exit(long *a, const long *b, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream read, 1 stream written
    for (size_t i = 0; i < n; i++) {
        if (b[i])
            break;
        a[i] = 1;
    }
}

void with_a_call(long *a, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream written
    for (size_t i = 0; i < n; i++) {
        a[i] = 1;
        opaque();
    }
}

void with_an_atomic(long *a, _Atomic size_t *progress, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream written
    for (size_t i = 0; i < n; i++) {
        a[i] = 1;
        *progress = i;
    }
}

void gather_may_alias(double *a, const float *b, const int *index, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 2 streams read, 1 stream written
    for (size_t i = 0; i < n; i++)
        a[i] = b[index[i]];
}

void gather_apart(double *restrict a, const float *b, const int *index, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 2 streams read, 1 stream overwritten
    for (size_t i = 0; i < n; i++)
        a[i] = b[index[i]];
}

// The scalar may lie in `a`, so it is announced for the runtime to check.
void reads_a_scalar(double *a, const double *scale, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream read, 1 stream overwritten
    for (size_t i = 0; i < n; i++)
        a[i] = *scale + 1;
}

void triangle(long *a, long n)
{
    // CHECK: [[@LINE+1]]:5: remark: nest announces 1 stream written
    for (long i = 0; i < n; i++) {
        for (long j = 0; j <= i; j++)
            a[i * n + j] = j;
    }
}
