// mai analyze lists each allocation with the loops over it, and warns of slow access patterns, as
// text, JSON and SARIF.
// RUN: mai analyze %s -- -DSIDE=4096 | FileCheck %s --implicit-check-not=warning:
// RUN: mai analyze --json %s -- -DSIDE=4096 | python3 -c \
// RUN:   'import json, sys; assert json.load(sys.stdin)["sites"][0]["size"] == "134217728 static bytes"'
// RUN: mai analyze --sarif %s -- -DSIDE=4096 | python3 -m json.tool | FileCheck %s --check-prefix=SARIF
// SARIF: "version": "2.1.0"
// SARIF: "ruleId": "column-walk"
// SARIF: "uri": "file:///{{.*}}/analyze.cpp"
#include <cstdlib>
#include <vector>

#ifndef SIDE
#define SIDE 1
#endif

// CHECK: [[@LINE+1]]:1: remark: allocation of 134217728 static bytes
double plate[SIDE][SIDE];

double by_columns()
{
    double sum = 0;
    for (int j = 0; j < SIDE; j++) {
        // CHECK-NEXT: [[@LINE+1]]:9: note: loop over it as 'plate': across rows
        for (int i = 0; i < SIDE; i++)
            sum += plate[i][j];
    }
    return sum;
}

double *new_grid(long n)
{
    // CHECK-NEXT: [[@LINE+1]]:34: remark: allocation of n * n * sizeof(double) bytes
    return static_cast<double *>(calloc(n * n, sizeof(double)));
}

void scale(double *a, const int *index, long n)
{
    for (long i = 0; i < n; i++) {
        // CHECK-NEXT: [[@LINE+1]]:9: note: loop over it as 'a': sequential
        for (long j = 0; j < n; j++) {
            long at = i * n + j;
            a[at] *= 2;
        }
    }
    // CHECK-NEXT: [[@LINE+1]]:5: note: loop over it as 'a': indirect
    for (long i = 0; i < n; i++)
        a[index[i]]++;
}

void solve(long n)
{
    // CHECK-NEXT: [[@LINE+2]]:5: remark: allocation of 2 * n elements
    // CHECK-NEXT: [[@LINE-7]]:5: note: loop over it as 'index': sequential
    std::vector<int> order(2 * n);
    // CHECK-NEXT: [[@LINE+1]]:5: note: loop over it as 'order': strided
    for (long i = 0; i < n; i++)
        order[2 * i] = 1;
    double *grid = new_grid(n);
    scale(grid, order.data(), n);
    free(grid);
}

struct node {
    node *next;
};

// CHECK-NEXT: warning: 'plate[i][j]' walks down a column{{.*}} loops over 'j' and 'i'
int length(const node *list)
{
    // CHECK-NEXT: [[@LINE+1]]:5: warning: 'seen' puts 4 MiB on the stack
    int seen[1 << 20] = {0};
    // CHECK-NEXT: [[@LINE+1]]:18: warning: 'list = list->next' follows pointers
    for (; list; list = list->next)
        seen[0]++;
    return seen[0];
}
