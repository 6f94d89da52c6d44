// What clang vectorizes is vectorized in the same way with MAI, and gives the same bits.
// DEFINE: %{flags} =
// DEFINE: %{loops} = %{flags} %s -Rpass=loop-vectorize -fno-caret-diagnostics -lm
// DEFINE: %{compare} = clang %{loops} -o %t.plain 2>&1 | sort -u > %t.expected && \
// DEFINE:   test $(wc -l < %t.expected) -ge 9 && \
// DEFINE:   mai-cc %{loops} -o %t 2>&1 | sort -u | diff - %t.expected && \
// DEFINE:   %t.plain > %t.out && %tight %t | diff - %t.out && env MAI_CHECK=1 %t | diff - %t.out
// REDEFINE: %{flags} = -O2
// RUN: %{compare}
// REDEFINE: %{flags} = -O3 -march=native
// RUN: %{compare}
// REDEFINE: %{flags} = -O3 -march=native -ffast-math
// RUN: %{compare}
// REDEFINE: %{flags} = -O2 -fopenmp-simd
// RUN: %{compare}
// REDEFINE: %{flags} = -O2 -march=native
// RUN: %{compare}
// REDEFINE: %{flags} = -O2 -ffast-math -fopenmp
// RUN: %{compare}
//
// RUN: clang -O2 -march=native -ffp-contract=fast %s -o %t.plain && %t.plain > %t.out
// RUN: mai-cc -O2 -march=native -ffp-contract=fast -fmai-profile-generate=%t.profile %s -o %t && \
// RUN:   %t | diff - %t.out
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define KERNEL __attribute__((noinline))

KERNEL void ramp(float *a, int n, float step)
{
    for (int i = 0; i < n; i++)
        a[i] = (float)(i & 4095) * step;
}

KERNEL void axpy(float *y, const float *x, size_t n)
{
    for (size_t i = 0; i < n; i++)
        y[i] += 0.3F * x[i];
}

KERNEL void by_pointer(float *y, const float *end)
{
    for (; y != end; y++)
        *y = fabsf(*y - 7);
}

KERNEL void reverse(float *y, const float *x, int n)
{
    for (int i = n - 1; i >= 0; i--)
        y[i] = x[i] * 0.5F;
}

KERNEL void smooth(float *restrict y, const float *restrict x, long n)
{
    for (long i = 1; i < n - 1; i++)
        y[i] = x[i - 1] + x[i] + x[i + 1];
}

KERNEL void wrapping_index(float *y, const float *x, unsigned from, unsigned to)
{
    for (unsigned i = from; i != to; i++)
        y[i] = x[i] + 1;
}

KERNEL void rows(float *y, const float *x, long height, long width)
{
    for (long i = 1; i < height - 1; i++) {
        for (long j = 0; j < width; j++)
            y[i * width + j] = (x[(i - 1) * width + j] + x[(i + 1) * width + j]) / 3;
    }
}

KERNEL int count_above(const float *x, long n)
{
    int count = 0;
    for (long i = 0; i < n; i++)
        count += x[i] > 100;
    return count;
}

KERNEL float dot(const float *x, const float *y, long n)
{
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (long i = 0; i < n; i++)
        sum += x[i] * y[i];
    return sum;
}

KERNEL void constant_count(float *y)
{
    for (int i = 0; i < 8000000; i++)
        y[i] *= 1.5F;
}

/* With -ffast-math, vectors are divided by an estimate, and the remainder exactly. */
KERNEL void divide(float *y, const float *x, long n)
{
    for (long i = 0; i < n; i++)
        y[i] = y[i] / (x[i] + 1);
}

KERNEL void every_other(float *restrict y, const float *restrict x, int n)
{
    for (int i = 0; i < n; i++)
        y[i] += x[i / 2];
}

KERNEL void two_pointers(float *restrict y, const float *restrict x, int n)
{
    while (n-- > 0)
        *y++ += *x++;
}

/* A store of an int may change the bounds that OpenMP keeps, so clang leaves this sum scalar. */
KERNEL float tag_and_sum(const float *x, int *tags, int n)
{
    float sum = 0;
#pragma omp parallel for num_threads(1) reduction(+ : sum)
    for (int i = 0; i < n; i++) {
        sum += x[i];
        tags[i] = i;
    }
    return sum;
}

/* A training build must not put a call between a product and the sum that it is fused with. */
KERNEL float blend(const float *x, const int *at, long n)
{
    float last = 0;
    for (long i = 0; i < n; i++) {
        float scaled = last * 0.7F;
        last = scaled + x[at[i]];
    }
    return last;
}

static unsigned digest(const float *x, long n)
{
    unsigned sum = 0;
    for (long i = 0; i < n; i++) {
        unsigned bits = 0;
        memcpy(&bits, &x[i], sizeof bits);
        sum = 31 * sum + bits;
    }
    return sum;
}

int main(void)
{
    const int n = 12000003;
    float *x = malloc(sizeof *x * (size_t)n);
    float *y = malloc(sizeof *y * (size_t)n);
    ramp(x, n, 0.1F);
    ramp(y, n, 0.7F);
    axpy(y, x, (size_t)n);
    by_pointer(y, y + n);
    reverse(x, y, n);
    smooth(y, x, n);
    wrapping_index(x, y, 5, (unsigned)n);
    rows(y, x, 4000, 3000);
    rows(x, y, 4, 3000000);
    constant_count(y);
    printf("%d %a\n", count_above(x, n), dot(x, y, n));
    ramp(x, n, 0.1F);
    divide(y, x, n - 4);
    every_other(y, x, n);
    two_pointers(y, x, n);
    int *tags = malloc(sizeof *tags * (size_t)n);
    printf("%x %a", digest(y, n), tag_and_sum(x, tags, n));
    for (long length = 1000; length < 1010; length++)
        printf(" %a", blend(x, tags, length));
    free(tags);
    free(x);
    free(y);
}
