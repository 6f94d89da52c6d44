// Large writable globals are registered with the runtime, and no other globals are.
// RUN: mai-cc -O2 -fcommon %s -S -emit-llvm -o - | FileCheck %s --implicit-check-not='call void @__mai_static'
// CHECK-DAG: call void @__mai_static(ptr @large, i64 8000000,
// CHECK-DAG: call void @__mai_static(ptr @tentative, i64 8000000,
double large[1000000] = {0};
double tentative[1000000];
double small[100000];
const char constant[8000000] = {0};
_Thread_local char private[8000000];
extern double elsewhere[1000000];

double *use(void)
{
    return elsewhere;
}
