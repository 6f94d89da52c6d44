// A loop with few iterations is announced all the same if each may move by pages. Its trip count is
// weighted by its stride before it is compared with the runtime's minimum.
// RUN: mai-cc -O2 -fno-discard-value-names -S -emit-llvm %s -o - | FileCheck %s
#include <stddef.h>

// CHECK-LABEL: define {{.*}} @pencil(
// CHECK: call i64 @llvm.abs.i64(
// CHECK: lshr {{.*}}, 12
// CHECK: call {{.*}} @__mai_walk(
void pencil(double *first, size_t pitch, size_t count)
{
    for (size_t i = 0; i < count; i++)
        first[i * pitch] += 1;
}

// CHECK-LABEL: define {{.*}} @planes(
// CHECK: mul {{.*}}, 21
// CHECK: call {{.*}} @__mai_walk(
void planes(double (*grid)[10240], size_t count)
{
    for (size_t i = 0; i < count; i++)
        grid[i][0] += 1;
}

// CHECK-LABEL: define {{.*}} @row(
// CHECK-NOT: {{@llvm.abs|mul}}
// CHECK: call {{.*}} @__mai_walk(
void row(double *first, size_t count)
{
    for (size_t i = 0; i < count; i++)
        first[i] += 1;
}
