// An installed tree works wherever it is put, and its programs find the runtime by themselves.
// RUN: rm -rf %t && mkdir %t && cp -r %prefix "%t/a b,c"
// RUN: "%t/a b,c/bin/mai-cc" %s -o %t/program
// RUN: ldd %t/program | grep 'a b,c/lib/libmai.so'
// RUN: %t/program | FileCheck %s
// CHECK: {{^[0-9]+\.[0-9]+\.[0-9]+$}}
//
// RUN: rm "%t/a b,c/lib/mai/mai-pass.so"
// RUN: not "%t/a b,c/bin/mai-cc" %s 2>&1 | grep 'mai-pass.so.*install MAI again'
//
// The runtime needs no C++ library, and exports no internal symbols.
// RUN: ldd %prefix/lib/libmai.so | not grep -e libstdc++ -e libgcc_s
// RUN: llvm-nm -D --defined-only %prefix/lib/libmai.so | grep mai | not grep -v @MAI_
#include <mai.h>
#include <stdio.h>

int main(void)
{
    puts(mai_version());
}
