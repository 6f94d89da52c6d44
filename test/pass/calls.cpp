// Allocation sites and large copies become runtime calls; small copies stay.
// RUN: mai-c++ -O2 %s -S -emit-llvm -o - | FileCheck %s
// RUN: mai-c++ -O0 %s -S -emit-llvm -o - | grep 'call.*__mai_allocate(.*@malloc'
// RUN: mai-c++ -O2 -flto=thin %s -S -emit-llvm -o - | FileCheck %s
#include <cstdlib>
#include <cstring>
#include <new>

extern "C" {

// CHECK-LABEL: @c_family(
void c_family(void **out, size_t n)
{
    // CHECK: @__mai_allocate(i64 %{{.*}}, i64 0, i64 0, ptr @malloc, ptr @mai.place
    out[0] = malloc(n);
    // CHECK: @__mai_allocate(i64 %{{.*}}, i64 8, i64 0, ptr @calloc,
    out[1] = calloc(n, 8);
    // CHECK: @__mai_allocate({{.*}}, ptr @realloc,
    out[2] = realloc(out[2], n);
    // CHECK: call i32 @__mai_allocate({{.*}}, ptr @posix_memalign,
    if (posix_memalign(&out[3], 64, n) != 0)
        abort();
    // CHECK: @__mai_allocate(i64 24, i64 0, i64 0, ptr @malloc,
    out[4] = malloc(24);
}

// CHECK-LABEL: @operators(
void operators(char **out, size_t n)
{
    // CHECK: @__mai_allocate({{.*}}, ptr @_ZnamRKSt9nothrow_t,
    out[0] = new (std::nothrow) char[n];
    try {
        // CHECK: invoke {{.*}} @__mai_allocate({{.*}}, ptr @_Znam,
        out[1] = new char[n];
    } catch (const std::bad_alloc &) {
        out[1] = nullptr;
    }
}

// CHECK-LABEL: @transfers(
void transfers(char *a, char *b, char *c, char *d, size_t n)
{
    // CHECK: @__mai_memcpy(
    memcpy(a, b, n);
    // CHECK: @__mai_memmove(
    memmove(b, c, n);
    // CHECK: @__mai_memset(
    memset(c, 1, n);
    // CHECK: @llvm.memcpy
    memcpy(d, a, n % 256);
}
}
