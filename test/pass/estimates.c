// An announcement's estimates come from the program's own bounds, and not from the range of a type.
// RUN: %cc %s -S -emit-llvm -o - | FileCheck %s --check-prefix=IR
// RUN: %cc %s %remarks 2> %t.remarks && FileCheck %s < %t.remarks
// RUN: FileCheck %s --check-prefix=NEVER < %t.remarks
#include <string.h>

int points[3];
void prepare(void);

// IR-LABEL: define {{.*}} @inner_planes(
// IR: call {{.*}} @__mai_walk(ptr {{[^,]*}}, i64 %
void inner_planes(double (*grid)[4096])
{
    for (int k = 1; k <= points[2] - 2; k++) {
        prepare();
        grid[k][0] = 1;
    }
}

/* A row whose length is loaded ends where the next one starts, at the latest. */
// IR-LABEL: define {{.*}} @cells(
// IR: call {{.*}} @__mai_walk({{.*}}, i64 256, i64 256{{[,)]}}
void cells(int (*items)[64], const int *counts, int n)
{
    for (int cell = 0; cell < n; cell++)
        for (int i = 0; i < counts[cell]; i++)
            items[cell][i]++;
}

/* The position moves by a whole buffer, but only now and then. */
// IR-LABEL: define {{.*}} @flush_when_full(
// IR-NOT: @__mai_walk({{.*}}i64 65536, i64 65536
// IR-LABEL: define {{.*}} @flush_either_way(
void flush_when_full(char *restrict out, const char *restrict buffer, const int *full, long n)
{
    long at = 0;
    for (long i = 0; i < n; i++) {
        if (full[i]) {
            memcpy(out + at, buffer, 65536);
            at += 65536;
        }
    }
}

// IR: @__mai_walk({{.*}}i64 65536, i64 65536
void flush_either_way(char *restrict out, const char *restrict buffer, const int *full, long n)
{
    long at = 0;
    for (long i = 0; i < n; i++) {
        if (full[i])
            memcpy(out + at, buffer, 65536);
        at += 65536;
    }
}

/* A binary search has no cursor. */
long search(const double *sorted, long n, double key)
{
    long low = 0, high = n - 1;
    // NEVER-NOT: :[[@LINE+1]]:5: remark: loop announces
    while (high - low > 1) {
        long middle = low + (high - low) / 2;
        if (sorted[middle] > key)
            high = middle;
        else
            low = middle;
    }
    return low;
}

long skip_records(const unsigned *words, long n)
{
    long count = 0;
    // CHECK-DAG: :[[@LINE+1]]:5: remark: loop announces 1 cursor
    for (long at = 0; at < n; at += words[at] / 2)
        count++;
    return count;
}

/* The diagonal moves along with the rows, and so do rows whose end is loaded again and again. */
void scale_rows(double *values, const long *starts, long n)
{
    // NEVER-NOT: :[[@LINE+1]]:5: remark: loop batches
    for (long row = 0; row < n; row++) {
        double diagonal = values[starts[row]];
        for (long at = starts[row] + 1; at < starts[row + 1]; at++)
            values[at] /= diagonal;
    }
}

void shift_rows(long *columns, const long *starts, long n)
{
    // NEVER-NOT: :[[@LINE+1]]:5: remark: loop batches
    for (long row = 0; row < n; row++)
        for (long at = starts[row]; at < starts[row + 1]; at++)
            columns[at]++;
}

void scale_by_others(double *restrict values, const double *scales, const long *other,
                     const long *starts, long n)
{
    // CHECK-DAG: :[[@LINE+1]]:5: remark: loop batches 1 gather
    for (long row = 0; row < n; row++) {
        double scale = scales[other[row]];
        for (long at = starts[row]; at < starts[row + 1]; at++)
            values[at] /= scale;
    }
}
