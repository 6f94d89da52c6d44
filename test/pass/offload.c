// Offloadable loops give the results of plain clang, however many iterations the runtime runs. The
// stand-in for the runtime prints a line for each such loop.
// RUN: clang -O2 -c %support/offload_stand_in.c -o %t.o
// RUN: clang -O2 %s -lm -o %t.plain && %t.plain > %t.expected
// RUN: mai-cc -O2 -g -fverify-intermediate-code -Rpass=mai -fno-caret-diagnostics %s %t.o -lm \
// RUN:   -o %t 2>&1 | FileCheck %s --implicit-check-not=offloaded:
// RUN: env MODULE=%t.bc %t 2> %t.kernels | diff %t.expected -
// RUN: FileCheck %s --check-prefix=USES < %t.kernels
//
// The remaining iterations of a loop are announced, with proofs that let the runtime drop data.
// RUN: %t.plain 3000000 > %t.large
// RUN: for seed in 1 2; do %tight SEED=$seed %t 3000000 2> %t.stats | diff %t.large - || exit; done
// RUN: grep -E 'announced loops: [1-9]' %t.stats
//
// The module for the server is valid, needs no library, and has none of the optional tables.
// RUN: opt -passes=verify -S %t.bc | FileCheck %s --check-prefix=MODULE --implicit-check-not='!'
// RUN: opt -O2 %t.bc | llc -filetype=obj | llvm-nm --undefined-only - | count 0
// RUN: llvm-bcanalyzer %t.bc | not grep -E 'SYMTAB|METADATA_'
// MODULE: target datalayout =
// MODULE: target triple =
// MODULE: define dso_local i64 @kernel0(ptr %0, ptr %1, i64 %2)
// MODULE: "target-cpu"="{{.+}}" "target-features"="{{.+}}"
//
// RUN: clang -O3 -march=native %s -lm -o %t.plain && %t.plain > %t.expected
// RUN: mai-cc -O3 -march=native -flto=thin -fuse-ld=lld %s %t.o -lm -o %t
// RUN: env SEED=3 %t 2> %t.kernels | diff %t.expected - && grep -q offloadable %t.kernels
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define KERNEL __attribute__((noinline))
#define ROUNDS 16

typedef struct record {
    double x, v, mass;
    const void *owner;
    int flag;
    char rest[92];
} record;

static int threshold = 5;

KERNEL void ramp(double *a, int n, double c)
{
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a fill that uses 8 bytes in each
    for (int i = 0; i < n; i++)
        a[i] = i * c;
}

KERNEL void scramble(int *a, size_t n, unsigned state)
{
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a fill
    for (size_t i = n; i-- > 0;) {
        state = state * 1664525 + 1013904223;
        a[i] = (int)(state % 100003);
    }
}

KERNEL void place(record *r, int n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a field loop that uses 28 bytes
    for (int i = 0; i < n; i++) {
        r[i].x = i;
        r[i].v = 1.0 / (i + 1);
        r[i].owner = &threshold;
        r[i].flag = i % 7;
    }
}

KERNEL void weigh(record *r, const double *mass, int n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a field loop that uses 16 bytes
    for (int i = 0; i < n; i++)
        r[i].mass = mass[i];
}

KERNEL double total_mass(const record *r, int n)
{
    double sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a field loop that uses 8 bytes
    for (int i = 0; i < n; i++)
        sum += r[i].mass;
    return sum;
}

KERNEL void drift(record *r, const record *from, size_t n, double dt)
{
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a field loop that uses 16 bytes
    for (size_t i = 0; i < n; i++)
        r[i].x += dt * from[i].v;
}

KERNEL void follow(record *r, const record *from, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a field loop
    for (size_t i = 0; i < n; i++)
        r[i].v = from[i].v / 2 + 1;
}

KERNEL void stop_some(record *r, const record *end)
{
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a field loop that uses 12 bytes
    for (; r != end; r++) {
        if (r->flag == 3)
            r->v = 0;
    }
}

KERNEL double dot(const double *a, const double *b, double sum, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a reduction that uses 16 bytes
    for (size_t i = 0; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}

KERNEL double largest(const double *a, long n, long step)
{
    double most = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a reduction
    for (long i = 0; i < n; i++)
        most = fmax(most, fabs(a[i * step]));
    return most;
}

KERNEL int argmax(const int *a, int n)
{
    int best = -1;
    int most = -1;
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a reduction
    for (int i = 0; i < n; i++) {
        if (a[i] > most) {
            most = a[i];
            best = i;
        }
    }
    return best;
}

KERNEL int find(const int *a, int n, int key)
{
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a search that uses 4 bytes
    for (int i = 0; i < n; i++) {
        if (a[i] == key)
            return i;
    }
    return -1;
}

KERNEL long sum_until(const int *a, size_t n, long limit)
{
    long sum = 0;
    size_t i = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a search
    while (i < n && sum < limit)
        sum += a[i++];
    return sum + (long)i;
}

// The second loop starts where the first has stopped.
KERNEL long after_key(const int *a, long n, int key)
{
    long i = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a search
    while (i < n && a[i] != key)
        i++;
    long sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a reduction
    for (long k = 3 * i; k < n; k++)
        sum += a[k];
    return sum;
}

// The outer loop is announced too, and the inner one always scans the same data.
KERNEL void count_each(long *restrict counts, const int *a, long n, long keys)
{
    for (long key = 0; key < keys; key++) {
        long count = 0;
        // CHECK: [[@LINE+1]]:9: remark: loop can be offloaded: a reduction
        for (long i = 0; i < n; i++)
            count += a[i] % 16 == key;
        counts[key] = count;
    }
}

KERNEL long sum_and_free(int *a, size_t n)
{
    long sum = 0;
    // CHECK: [[@LINE+2]]:5: remark: loop announces 1 stream read for the last time
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a reduction
    for (size_t i = 0; i < n; i++)
        sum += a[i];
    free(a);
    return sum;
}

// USES-DAG: offloadable kernel0: w8,
// USES-DAG: offloadable kernel{{[0-9]+}}: r8 r8,
// USES-DAG: offloadable kernel{{[0-9]+}}: {{rw8 r8|r8 rw8}},
// A store under a condition leaves some elements as they were, so those must be read.
// USES-DAG: offloadable kernel{{[0-9]+}}: {{rw8 r4|r4 rw8}},

static void run(int n, int round)
{
    size_t size = (size_t)n;
    int records = n / 16;
    double *a = malloc(size * sizeof *a);
    int *keys = malloc(size * sizeof *keys);
    record *r = calloc((size_t)records, sizeof *r);
    if (!a || !keys || !r)
        abort();
    ramp(a, n, 0.1 + round);
    scramble(keys, size, (unsigned)round);
    place(r, records);
    weigh(r, a, records);
    stop_some(r, r + records);
    follow(r + 1, r, (size_t)records / 2);
    drift(r, r, (size_t)records, 0.3);
    printf("%a %d\n", total_mass(r, records), r[records / 3].owner == &threshold);
    printf("%a %a\n", largest(a, records, 16), dot(a, a, 0, 3));
    printf("%a %a\n", dot(a, a + 1, 0.5, size - 1), largest(a + n - 1, n / 3, -3));
    printf("%d %d %d\n", argmax(keys, n), find(keys, n, keys[n / 2]), find(keys, n, -1));
    printf("%ld %ld\n", sum_until(keys, size, 20000L * n), after_key(keys, n, keys[n / 5]));
    long counts[3];
    count_each(counts, keys, n, 3);
    printf("%ld %ld %ld\n", counts[0], counts[2], sum_and_free(keys, size));
    free(a);
    free(r);
}

int main(int argc, char **argv)
{
    if (argc > 1)
        run((int)strtol(argv[1], NULL, 0), 0);
    for (int round = 0; argc == 1 && round < ROUNDS; round++)
        run(48 + 211 * round, round);
}
