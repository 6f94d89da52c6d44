// With a profile, a loop gets only the code that can pay. What training never ran, and whatever
// is accessed at random and may be large, keeps all of it.
// RUN: rm -rf %t.profiles && %cc -fverify-intermediate-code -fmai-profile-generate=%t.profiles %s -o %t.train
// RUN: %t.train 1 > %t.small && clang -O2 -I%support %s -o %t.plain && %t.plain 1 | diff - %t.small
// RUN: %cc -fmai-profile-use=%t.profiles %s %remarks 2> %t.remarks
// RUN: FileCheck %s < %t.remarks
// RUN: FileCheck %s --check-prefix=GONE < %t.remarks
//
// A nest of many rows reports between strips, and one of a few rows in its header.
// RUN: %cc -fmai-profile-use=%t.profiles -fno-discard-value-names %s -S -emit-llvm -o - \
// RUN:   | FileCheck %s --check-prefix=IR
// IR-LABEL: define {{.*}} @many_rows(
// IR: {{^mai.strip}}
// IR-LABEL: define {{.*}} @few_rows(
// IR-LABEL: define {{.*}} @few_even_rows(
// IR-NOT: {{^mai.strip}}
// IR-LABEL: define {{.*}} @never_run(
//
// Without a profile nothing is left out, nor in the check mode.
// RUN: %cc %s %remarks 2>&1 | not grep 'in training'
// RUN: %cc -fmai-check -fmai-profile-use=%t.profiles %s %remarks 2>&1 | not grep -E 'small in training|little of|short runs'
//
// A profile that has no tables, as an older one, removes no batch.
// RUN: python3 -c "import json, sys; p = json.load(open(sys.argv[1])); \
// RUN:   p['loops'] = [l for l in p['loops'] if l['column'] < 1000]; print(json.dumps(p))" \
// RUN:   %t.profiles/*.json > %t.older.json
// RUN: %cc -fmai-profile-use=%t.older.json %s %remarks 2>&1 | not grep 'small in training'
//
// The tables are not listed as loops.
// RUN: mai profile show %t.profiles | sed -n '/Runs  Loop/,/^$/p' | grep ' in count_small$' | count 1
//
// The results stay the same when the profile is wrong about every size.
// RUN: %cc -fverify-intermediate-code -fmai-profile-use=%t.profiles %s -o %t
// RUN: %t.plain 64 > %t.large && %tight %t 64 | diff - %t.large
#include "check.h"

#define CASE __attribute__((noinline)) void

CASE sweep(uint64_t *words, size_t n)
{
    // CHECK-DAG: :[[@LINE+1]]:5: remark: loop announces 1 stream written
    for (size_t i = 0; i < n; i++)
        words[i] += i;
}

CASE count_small(uint64_t *table, size_t mask, const uint64_t *keys, size_t n)
{
    // CHECK-DAG: :[[@LINE+3]]:5: remark: loop not batched: the arrays that it accesses at random were small in training
    // CHECK-DAG: :[[@LINE+2]]:5: remark: loop announces 1 stream read
    // GONE-NOT: :[[@LINE+1]]:5: remark: loop batches
    for (size_t i = 0; i < n; i++)
        table[keys[i] & mask]++;
}

/* Few accesses are enough to take long, if each of them misses. */
CASE gather_rarely(uint64_t *restrict out, const uint64_t *table, const uint32_t *at, size_t n)
{
    // CHECK-DAG: :[[@LINE+2]]:5: remark: loop batches 1 gather
    // CHECK-DAG: :[[@LINE+1]]:5: remark: loop announces {{.*}} through indices
    for (size_t i = 0; i < n; i++)
        out[i] = table[at[i]];
}

CASE count_either(uint64_t *table, size_t mask, const uint64_t *keys, size_t n)
{
    // CHECK-DAG: :[[@LINE+1]]:5: remark: loop batches 1 scatter
    for (size_t i = 0; i < n; i++)
        table[keys[i] & mask] += 2;
}

/* The pointer lies before its array, so training cannot tell how large that is. */
CASE count_from_one(uint64_t *table, size_t mask, const uint64_t *keys, size_t n)
{
    // CHECK-DAG: :[[@LINE+1]]:5: remark: loop batches 1 scatter
    for (size_t i = 0; i < n; i++)
        table[(keys[i] & mask) + 1] += 3;
}

CASE patch(uint64_t *words, size_t n)
{
    // CHECK-DAG: :[[@LINE+2]]:5: remark: loop not announced: it did little of the work in training
    // GONE-NOT: :[[@LINE+1]]:5: remark: loop announces
    for (size_t i = 0; i < n; i++)
        words[i] ^= i;
}

CASE patch_column(uint64_t *words, size_t width, size_t n)
{
    // CHECK-DAG: :[[@LINE+1]]:5: remark: loop announces 1 stream written
    for (size_t i = 0; i < n; i++)
        words[i * width] ^= i;
}

CASE keep_odd(uint64_t *restrict out, const uint64_t *words, size_t n)
{
    // GONE-NOT: :[[@LINE+1]]:5: remark: loop announces
    for (size_t i = 0; i < n; i++)
        if (words[i] & 1)
            *out++ = words[i];
}

CASE short_row(uint64_t *words, size_t n)
{
    // CHECK-DAG: :[[@LINE+1]]:5: remark: loop not announced: it had only short runs in training
    for (size_t i = 0; i < n; i++)
        words[i] *= 3;
}

CASE many_rows(uint64_t **rows, size_t count, size_t n)
{
    // CHECK-DAG: :[[@LINE+1]]:5: remark: nest announces
    for (size_t i = 0; i < count; i++) {
        uint64_t *row = rows[i];
        // GONE-NOT: :[[@LINE+1]]:9: remark: long row
        for (size_t k = 0; k < n; k++)
            row[k] += k;
    }
}

CASE few_rows(uint64_t **rows, size_t count, size_t n)
{
    for (size_t i = 0; i < count; i++) {
        uint64_t *row = rows[i];
        // CHECK-DAG: :[[@LINE+1]]:9: remark: long row announces
        for (size_t k = 0; k < n; k++)
            row[k] -= 2 * k;
    }
}

CASE few_even_rows(uint64_t *words, size_t n)
{
    for (size_t i = 0; i < 512; i++)
        for (size_t k = 0; k < n; k++)
            words[i * 4096 + k] += i;
}

CASE never_run(uint64_t *table, size_t mask, const uint64_t *keys, size_t n)
{
    // CHECK-DAG: :[[@LINE+2]]:5: remark: loop batches 1 scatter
    // CHECK-DAG: :[[@LINE+1]]:5: remark: loop announces 1 stream read
    for (size_t i = 0; i < n; i++)
        table[keys[i] & mask] += 5;
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    size_t growth = strtoul(argv[1], NULL, 10);
    size_t n = 2 * MIB, cells = 8192 * growth, few = 1024 * growth, count = 8192;
    uint64_t *keys = malloc(n * sizeof *keys);
    uint64_t *large = calloc(n, sizeof *large);
    uint64_t *small = calloc(cells, sizeof *small);
    uint32_t *at = calloc(few, sizeof *at);
    uint64_t **rows = (uint64_t **)malloc(count * sizeof *rows);
    REQUIRE(keys && large && small && at && rows);
    fill(keys, n * sizeof *keys, 1);
    for (size_t i = 0; i < few; i++)
        at[i] = keys[i] % n;
    for (size_t i = 0; i < count; i++)
        rows[i] = large + i * (n / count);

    sweep(large, n);
    count_small(small, cells - 1, keys, n);
    gather_rarely(small, large, at, few);
    for (int call = 0; call < 1000; call++)
        count_either(call == 777 ? large : small, (call == 777 ? n : cells) - 1, keys, 512);
    count_from_one(large - 1, n - 1, keys, few);
    patch(large, few);
    patch_column(large, 2 * growth, 1024);
    keep_odd(small, keys, few);
    for (size_t i = 0; i < n / 16; i++)
        short_row(large + i * 16, 8 + growth / 8);
    many_rows(rows, count, n / count);
    few_rows(rows, 16, n / 2);
    few_even_rows(large, n / 1024 + growth);
    if (growth > 1)
        never_run(large, n - 1, keys, n);

    uint64_t sum = 0;
    for (size_t i = 0; i < n; i++)
        sum = sum * 31 + large[i] + small[i % cells];
    printf("%lu\n", sum);
}
