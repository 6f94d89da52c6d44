// Which loops get a batched version, and which must not.
// RUN: mai-cc -O2 -fopenmp -fverify-intermediate-code %s %remarks 2>&1 | grep 'remark:.*batch' > %t
// RUN: FileCheck %s --implicit-check-not=remark < %t
// RUN: mai-cc -O2 -fopenmp -g -fverify-intermediate-code %s -c -o /dev/null
// A training build has no batches, because it must observe the original accesses.
// RUN: mai-cc -O2 -fmai-profile-generate %s %remarks 2>&1 | not grep 'remark:.*batch'
#include <stddef.h>
#include <stdint.h>

typedef struct particle {
    double position[3], velocity[3], mass;
} particle;

typedef struct node {
    struct node *next;
    long value;
} node;

void opaque(void);

void gather(double *restrict out, const double *a, const int *index, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop batches 1 gather [
    for (size_t i = 0; i < n; i++)
        out[i] = a[index[i]];
}

void gather_may_overlap(double *out, const double *a, const int *index, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop batches 1 gather, unless its arrays overlap at run time
    for (size_t i = 0; i < n; i++)
        out[i] = a[index[i]];
}

// Both fields share one record of 16 bytes.
// RUN: mai-cc -O2 %s -S -emit-llvm -o - | FileCheck %s --check-prefix=IR
// IR: { ptr @fields.mai-apply, i64 0, i32 0, i32 0, i32 16, i32 56 }
double fields(const particle *particles, const int *index, size_t n)
{
    double sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop batches 1 gather [
    for (size_t i = 0; i < n; i++)
        sum += particles[index[i]].position[0] * particles[index[i]].mass;
    return sum;
}

void updates(long *restrict stored, double *restrict sums, long *restrict least, const int *index,
             size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop batches 3 scatters [
    for (size_t i = 0; i < n; i++) {
        stored[index[i]] = (long)i;
        sums[index[i]] += 1.0 / (double)i;
        if ((long)i < least[index[i]])
            least[index[i]] = (long)i;
    }
}

void counting_sort(int *restrict out, int *restrict next, const int *key, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop batches 1 exchange, 1 scatter [
    for (size_t i = 0; i < n; i++)
        out[next[key[i]]++] = key[i];
}

void generator(uint64_t *table, uint64_t mask, uint64_t state, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop batches 1 scatter [
    for (size_t i = 0; i < n; i++) {
        state = state << 1 ^ ((int64_t)state < 0 ? 7 : 0);
        table[state & mask] ^= state;
    }
}

long hashed(const long *table, size_t size, size_t n)
{
    long sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop batches 1 gather [
    for (size_t i = 0; i < n; i++)
        sum += table[i * 0x9e3779b97f4a7c15 % size];
    return sum;
}

long two_levels_and_a_condition(const long *a, const int *middle, const int *index, size_t n)
{
    long sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop batches 2 gathers [
    for (size_t i = 0; i < n; i++)
        sum += index[i] >= 0 ? a[middle[index[i]]] : 0;
    return sum;
}

void rows(double *restrict y, const int *starts, const int *columns, const double *x, int n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop batches 1 gather [
    for (int row = 0; row < n; row++) {
        double sum = 0;
        for (int k = starts[row]; k < starts[row + 1]; k++)
            sum += x[columns[k]];
        y[row] = sum;
    }
}

void parallel(double *out, const double *a, const int *index, long n)
{
    // CHECK: [[@LINE+1]]:1: remark: loop batches 1 gather, unless
#pragma omp parallel for
    for (long i = 0; i < n; i++)
        out[i] = a[index[i]];
}

// LLVM may know that no argument points into a static array, so the batched version must not both
// name it and take a pointer into it.
// IR-LABEL: define internal {{.*}} @own_table.mai-batched(
// IR-NOT: @own_table.table
// IR: {{^}}}
long own_table(const int *index, size_t row, size_t n)
{
    static long table[4][1 << 20];
    // CHECK: [[@LINE+1]]:5: remark: loop batches 1 scatter, unless
    for (size_t i = 0; i < n; i++)
        table[row][index[i]] += table[0][i] + 1;
    return table[1][n];
}

void observed(volatile long *a, long *b, const int *index, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop not batched: it has a volatile or atomic access
    for (size_t i = 0; i < n; i++)
        a[index[i]]++;
    // CHECK: [[@LINE+1]]:5: remark: loop not batched: it has a volatile or atomic access
    for (size_t i = 0; i < n; i++)
        b[index[i]] = __atomic_fetch_add(b, 1, __ATOMIC_RELAXED);
    // CHECK: [[@LINE+1]]:5: remark: loop not batched: it has a call that may access memory
    for (size_t i = 0; i < n; i++) {
        b[index[i]]++;
        opaque();
    }
}

long dependent(long *a, const long *next, size_t n)
{
    long at = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop not batched: each access depends on an earlier one
    for (size_t i = 0; i < n; i++)
        at = next[at];
    // CHECK: [[@LINE+1]]:5: remark: loop not batched: its accesses may overlap
    for (size_t i = 0; i < n; i++)
        a[next[i]] = a[i / 3];
    return at;
}

double reordered(const double *a, const int *index, size_t n)
{
    double sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop not batched: the vectorizer may change its rounding
    for (size_t i = 0; i < n; i++) {
#pragma clang fp reassociate(on)
        sum += a[index[i]];
    }
    return sum;
}

// These loops have no scattered accesses to a large array, so they need no batched version.
long orderly(const node *list, const long *table, const unsigned char *bytes, long *a, size_t n)
{
    long sum = 0;
    for (; list; list = list->next)
        sum += list->value;
    for (size_t i = 0; i < n; i++)
        sum += table[bytes[i]];
    for (size_t i = 0; i < n; i++)
        a[i] = table[(i + 1) % n];
    return sum;
}
