// A stream's shape says if all its data is floating point. A runtime without the version MAI_2
// would misread that, so the object must require that version.
// RUN: mai-cc -O2 %s -S -emit-llvm -o - | FileCheck %s
// RUN: mai-cc -O2 -fmai-profile-generate %s -S -emit-llvm -o - | grep -F 'c"r4o8\00"'
// RUN: mai-cc -O2 -fPIC -shared -ffunction-sections -Wl,--gc-sections %s -o %t.so
// RUN: llvm-nm -D %t.so | grep '__mai_errand@MAI_2'
#include <stddef.h>

typedef struct mixed {
    double value;
    long count;
} mixed;

// CHECK-DAG: c"r4o8\00"
void widen(double *restrict out, const float *in, size_t n)
{
    for (size_t i = 0; i < n; i++)
        out[i] = in[i];
}

// CHECK-DAG: c"wo4\00"
void count(mixed *m, float *restrict out, size_t n)
{
    for (size_t i = 0; i < n; i++)
        out[i] = (float)(m[i].value + (double)++m[i].count);
}

// CHECK-DAG: c"{{\+?}}w8*\00"
void columns(double *a, size_t height, size_t width)
{
    for (size_t j = 0; j < width; j++) {
        for (size_t i = 0; i < height; i++)
            a[i * width + j] *= 2;
    }
}

// An indirect stream never has a floating-point letter.
// CHECK-DAG: c"rrio8\00"
void gather(double *restrict out, const double *in, const int *index, size_t n)
{
    for (size_t i = 0; i < n; i++)
        out[i] = in[index[i]];
}
