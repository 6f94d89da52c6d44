// Loops that must be left alone, and the reason that each is given.
// RUN: mai-cc -O2 %s %remarks 2>&1 | FileCheck %s
// RUN: mai-cc -O2 %s -S -emit-llvm -o - | not grep __mai_
// RUN: mai-cc -O0 %s %remarks 2>&1 | FileCheck %s --check-prefix=PLAIN
// PLAIN: loops not announced: the function is not optimized; use -O2
#include <stddef.h>

typedef struct node {
    struct node *next;
} node;

size_t chase(const node *list)
{
    size_t count = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop not announced: its addresses are not affine
    for (; list; list = list->next)
        count++;
    return count;
}

size_t until_zero(const int *a)
{
    size_t i = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop not announced: its trip count is not known
    while (a[i] > 0)
        i++;
    return i;
}

void few(double *a)
{
    // CHECK: [[@LINE+1]]:5: remark: loop not announced: it has too few iterations
    for (int i = 0; i < 200; i++)
        a[i] = a[i] * a[i] / (a[i] + 1);
}

double table[100000];

void global(size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop not announced: it does not access the heap
    for (size_t i = 0; i < n; i++)
        table[i] += 1;
}

void ring(double *a, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop not announced: its addresses are not affine
    for (size_t i = 0; i < n; i++)
        a[i % 1024] += 1;
}
