// Which accesses a training build samples. Other builds sample none.
// RUN: mai-cc -O2 -fno-unroll-loops -fmai-profile-generate %s -S -emit-llvm -o - | FileCheck %s
// RUN: mai-cc -O2 %s -S -emit-llvm -o - | not grep __mai_sampl
#include <stddef.h>

typedef struct node {
    struct node *next;
    long key, value;
} node;

// CHECK-LABEL: @scan(
// CHECK: call void @__mai_sample(ptr {{.*}}, i64 %
// CHECK-NOT: @__mai_sample(
void scan(long *a, size_t n)
{
    for (size_t i = 0; i < n; i++)
        a[i] += 1;
}

// CHECK-LABEL: @chase(
// CHECK: call void @__mai_sample(ptr {{.*}}, i64 8,
// CHECK-NOT: @__mai_sample(
long chase(const node *at)
{
    long sum = 0;
    for (; at; at = at->next)
        sum += at->key * at->value;
    return sum;
}

// CHECK-LABEL: @look_up(
// CHECK: call void @__mai_sample(ptr {{.*}}, i64 8,
long look_up(const long *table, size_t key)
{
    return table[key % 1000003];
}

// CHECK-LABEL: @field(
// CHECK-NOT: @__mai_sample(
long field(const node *at)
{
    return at->key;
}

// A call in this loop would keep its sum from being reordered as plain clang does.
// CHECK-LABEL: @reordered(
// CHECK-NOT: call void @__mai_sample(ptr {{.*}}, i64 8,
// CHECK: ret double
double reordered(const double *table, size_t n)
{
#pragma clang fp reassociate(on)
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += table[i * i % n];
    return sum;
}
