// What clang vectorizes is vectorized in the same way with MAI, and gives the same bits.
// DEFINE: %{flags} =
// DEFINE: %{loops} = %{flags} %s -Rpass=loop-vectorize -fno-caret-diagnostics -lm
// DEFINE: %{compare} = clang %{loops} -o %t.plain 2>&1 | sort -u > %t.expected && \
// DEFINE:   test $(wc -l < %t.expected) -ge 9 && \
// DEFINE:   mai-cc %{loops} -o %t 2>&1 | sort -u | diff - %t.expected && \
// DEFINE:   %t.plain > %t.out && %tight %t | diff - %t.out
// REDEFINE: %{flags} = -O2
// RUN: %{compare}
// REDEFINE: %{flags} = -O3 -march=native
// RUN: %{compare}
// REDEFINE: %{flags} = -O3 -march=native -ffast-math
// RUN: %{compare}
// REDEFINE: %{flags} = -O2 -fopenmp-simd
// RUN: %{compare}
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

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
    free(x);
    free(y);
}
