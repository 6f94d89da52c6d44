// Loops whose cursors advance by steps that depend on the data announce those cursors.
// RUN: mai-cc -O2 -I%support %s %remarks 2>&1 | FileCheck %s
//
// The results are those of plain clang, and accesses through cursors cause few faults.
// RUN: clang -O2 -I%support %s -o %t && %t > %t.expected
// RUN: %cc -fverify-intermediate-code %s -o %t && %tight %t 2> %t.stats | diff - %t.expected
// RUN: awk '/unannounced faults/ { print; ok = $NF < 60 } END { exit !ok }' %t.stats
#include "check.h"

typedef uint64_t word;

__attribute__((noinline)) size_t filter(word *out, const word *in, size_t n)
{
    size_t kept = 0;
    // CHECK-DAG: [[@LINE+1]]:5: remark: loop announces 1 cursor
    for (size_t i = 0; i < n; i++) {
        if (in[i] % 5 != 0)
            out[kept++] = in[i];
    }
    return kept;
}

__attribute__((noinline)) word *merge(word *out, const word *a, const word *a_end, const word *b,
                                      const word *b_end)
{
    // CHECK-DAG: [[@LINE+1]]:5: remark: loop announces {{[23]}} cursors
    while (a < a_end && b < b_end)
        *out++ = *a < *b ? *a++ : *b++;
    return out;
}

__attribute__((noinline)) int expand(word *out, const word *in, int n)
{
    int count = 0;
    // CHECK-DAG: [[@LINE+1]]:5: remark: loop announces 1 cursor
    for (int i = 0; i < n; i++) {
        for (word bits = in[i] % 16; bits != 0; bits &= bits - 1)
            out[count++] = bits;
    }
    return count;
}

word chase(const word *next, size_t n)
{
    word at = 0;
    // CHECK-DAG: [[@LINE+1]]:5: remark: loop not announced: its addresses are not affine
    for (size_t i = 0; i < n; i++)
        at = next[at] + 1;
    return at;
}

int main(void)
{
    size_t n = 8 * MIB;
    word *a = filled(n * sizeof(word), 1);
    word *b = filled(n * sizeof(word), 2);
    word *out = filled(2 * n * sizeof(word), 3);
    size_t kept = filter(b, a, n);
    word sum = (word)(merge(out, a, a + n, b, b + kept) - out);
    sum += (word)expand(out, a, (int)n / 2);
    for (size_t i = 0; i < 2 * n; i++)
        sum = 3 * sum + out[i];
    printf("%lx\n", sum);
}
