// The runtime drops data that is "read for the last time", so a wrong proof would change results.
// RUN: mai-c++ -O2 -I%support %s %remarks 2>&1 | FileCheck %s
//
// Each case gives what plain clang gives, and dead lines are dropped.
// RUN: clang++ -O2 -I%support %s -o %t && %t > %t.expected
// RUN: mai-c++ -O2 -I%support %s -o %t && %tight %t 2> %t.stats | diff - %t.expected
// RUN: grep -E 'dropped, being dead: [0-9]{3}' %t.stats
#include "check.h"

#include <vector>

using word = uint64_t;
#define CASE [[gnu::noinline]] word

[[gnu::noinline]] void opaque(word *block)
{
    printf("%lx\n", block[1000000]);
}

CASE freed_at_once(word *a, word *, size_t n)
{
    word sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream read for the last time
    for (size_t i = 0; i < n; i++)
        sum = 3 * sum + a[i];
    free(a);
    return sum;
}

// The other stream may be the same data, which only the runtime can tell.
CASE read_twice(word *a, word *b, size_t n)
{
    word sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream read, 1 stream read for the last time
    for (size_t i = 0; i < n; i++)
        sum = 3 * sum + a[i] + b[n - 1 - i];
    free(a);
    return sum;
}

CASE read_afterwards(word *a, word *b, size_t n)
{
    word sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream read [
    for (size_t i = 0; i < n; i++)
        sum = 3 * sum + a[i];
    sum += b[n / 2];
    free(a);
    return sum;
}

CASE call_afterwards(word *a, word *b, size_t n)
{
    word sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream read [
    for (size_t i = 0; i < n; i++)
        sum = 3 * sum + a[i];
    opaque(b);
    free(a);
    return sum;
}

CASE perhaps_freed(word *a, word *, size_t n)
{
    word sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream read [
    for (size_t i = 0; i < n; i++)
        sum = 3 * sum + a[i];
    if (sum == 1)
        free(a);
    return sum;
}

CASE also_read_at_random(word *a, word *b, size_t n)
{
    word sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream read [
    for (size_t i = 0; i < n; i++)
        sum = 3 * sum + a[i] + b[i * i / n];
    free(a);
    return sum;
}

CASE left_early(word *a, word *, size_t n)
{
    word sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream read [
    for (size_t i = 0; i < n && sum != 7; i++)
        sum = 3 * sum + a[i];
    free(a);
    return sum;
}

CASE vector_ends(word *out, size_t n)
{
    std::vector<word> temporary(n);
    fill(temporary.data(), n * sizeof(word), 5);
    // CHECK: [[@LINE+1]]:5: remark: loop announces 1 stream read for the last time, 1 stream overwritten
    for (size_t i = 0; i < n; i++)
        out[i] = 7 * temporary[n - 1 - i];
    return 0;
}

int main(int argc, char **)
{
    size_t n = 8 * MIB * static_cast<size_t>(argc);
    for (auto run : {freed_at_once, read_twice, read_afterwards, call_afterwards,
                     also_read_at_random, left_early}) {
        auto *block = static_cast<word *>(filled(n * sizeof(word), 1));
        printf("%lx\n", run(block, block, n));
    }
    auto *block = static_cast<word *>(filled(n * sizeof(word), 1));
    word first = perhaps_freed(block, block, n) + vector_ends(block, n);
    printf("%lx %lx\n", first, freed_at_once(block, block, n));
}
