// Loops that must not be offloaded. Only those of a kind that would gain get a remark with the
// reason.
// RUN: mai-cc -O2 %s %remarks 2>&1 | FileCheck %s --implicit-check-not='offloaded:'
// RUN: mai-cc -O2 %s -S -emit-llvm -o - | not grep errand_trips
// DEFINE: %{sum} = mai-cc -O2 -DSUM %s %remarks
// RUN: %{sum} -march=x86-64 -ffp-contract=fast 2>&1 | grep 'can be offloaded'
// RUN: %{sum} -march=x86-64-v3 -ffp-contract=fast 2>&1 | grep 'cannot be offloaded: .* round differently'
// RUN: %{sum} -ffast-math 2>&1 | grep 'cannot be offloaded: .* round differently'
// RUN: %{sum} -ffp-model=strict 2>&1 | not grep 'can be offloaded'
// RUN: %{sum} -fmai-profile-generate 2>&1 | not grep 'offloaded:'
#include <stddef.h>

#ifdef SUM
double dot(const double *a, const double *b, size_t n)
{
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}
#else
typedef struct record {
    long fields[64];
} record;

void consume(long value);

long divide(const long *a, size_t n)
{
    long sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop cannot be offloaded: it has a division that may trap
    for (size_t i = 0; i < n; i++)
        sum += 1000 / a[i];
    return sum;
}

long double extended(const double *a, size_t n)
{
    long double sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop cannot be offloaded: it has an operation that may need a
    for (size_t i = 0; i < n; i++)
        sum += a[i];
    return sum;
}

void clear_until(record *r, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop cannot be offloaded: it writes, and may be left early
    for (size_t i = 0; i < n && r[i].fields[0] != 0; i++)
        r[i].fields[1] = 0;
}

long many_fields(const record *r, size_t n)
{
    long sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop cannot be offloaded: it uses too many fields or variables
    for (size_t i = 0; i < n; i++) {
        const long *f = r[i].fields;
        sum += f[0] + f[2] + f[4] + f[6] + f[8] + f[10] + f[12] + f[14] + f[16];
    }
    return sum;
}

void triad(double *a, const double *b, const double *c, size_t n)
{
    for (size_t i = 0; i < n; i++)
        a[i] = b[i] + 3 * c[i];
}

void scale(double *a, size_t n)
{
    for (size_t i = 0; i < n; i++)
        a[i] *= 3;
}

unsigned hash(const unsigned char *text, size_t n)
{
    unsigned h = 0;
    for (size_t i = 0; i < n; i++) {
        h = (h ^ text[i]) * 0x85ebca6bU;
        h = (h ^ h >> 13) * 0xc2b2ae35U;
        h ^= h >> 16;
    }
    return h;
}

void rows(double *restrict y, const double *values, const long *starts, long n)
{
    for (long i = 0; i < n; i++) {
        double sum = 0;
        for (long k = starts[i]; k < starts[i + 1]; k++)
            sum += values[k];
        y[i] = sum;
    }
}

long gather(const long *a, const int *index, size_t n)
{
    long sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += a[index[i]];
    return sum;
}

long poll_volatile(const volatile long *a, size_t n)
{
    long sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += a[i];
    return sum;
}

void call(const record *r, size_t n)
{
    for (size_t i = 0; i < n; i++)
        consume(r[i].fields[0]);
}

/* This cannot be offloaded, because a kernel would leave out the memset. */
void clear_and_number(record *r, long *numbers, size_t n)
{
    for (size_t i = 0; i < n; i++) {
        __builtin_memset(r[i].fields, 0, 3 * sizeof(long));
        numbers[i] = (long)i;
    }
}

double few(const double *a)
{
    double sum = 0;
    for (int i = 0; i < 200; i++)
        sum += a[i];
    return sum;
}

// LLVM 22 drops the array's type from the address, and with it the bound on the iterations.
#if __clang_major__ < 22
long within_record(const record *r, size_t n)
{
    long sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += r->fields[i];
    return sum;
}
#endif

long small[1000];

void fill_small(long n)
{
    for (long i = 0; i < n; i++)
        small[i] = i;
}
#endif
