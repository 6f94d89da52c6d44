// Training records sites and loops, and the build that uses the profile acts on them.
// RUN: rm -rf %t.profiles
// RUN: %cc -fmai-profile-generate=%t.profiles/deep %s -o %t.train
// RUN: cd / && %t.train 16 > %t.small
// RUN: cat %t.profiles/deep/*.profile.json | python3 -m json.tool --compact \
// RUN:   | sed 's/{"id"/\n&/g' | FileCheck %s --check-prefix=JSON
// RUN: %cc -fmai-profile-use=%t.profiles/deep %s %remarks 2>&1 | FileCheck %s
//
// Every build gives the same results, also on an input that is larger than the budget.
// RUN: clang -O2 -I%support %s -o %t.plain && %t.plain 16 | diff - %t.small
// RUN: %t.plain 64 > %t.large
// RUN: %cc -fmai-profile-use=$(ls %t.profiles/deep/*) %s -o %t
// RUN: %tight %t 64 2> %t.stats | diff - %t.large
// RUN: %tight %t.train 64 | diff - %t.large
//
// The table stayed in memory, so nothing faulted on it.
// RUN: grep -E 'unannounced faults: 1?[0-9]$' %t.stats
//
// Under a limit, training also records what each function and site cost.
// RUN: mai profile show %t.profiles/deep | FileCheck %s --check-prefix=COST
// COST: streamed two_passes.c
// COST-NEXT: {{[1-9][0-9]*}} misses; waiting {{.*}} s; moving
// COST: table-1 two_passes.c
// COST-NEXT: accessed at random, {{[0-9]+}} bytes at a time
// COST: Misses Waiting, s Overhead, s Samples Function
// COST: {{ [1-9][0-9]* +[0-9.]+ +[0-9.]+ +[1-9][0-9]*}} two_passes.c:{{.*}} in count_keys
//
// Each process leaves a file of its own, and they are merged.
// RUN: ls %t.profiles/deep | count 2
// RUN: %cc -fmai-profile-use=%t.profiles/deep %s %remarks 2>&1 | grep table-1
#include "check.h"

// JSON: "format":"mai-profile","version":1

__attribute__((noinline)) static void count_keys(uint64_t *table, size_t cells,
                                                 const uint64_t *keys, size_t n)
{
    // JSON-DAG: "line":[[@LINE+3]],{{.*}}"function":"count_keys","runs":4,"iterations":8388608,"seconds":0.{{0*[1-9].*}}"pattern":"read","bytes":67108864,"stride":8}{{.*}}"pattern":"probe","probes":8388608
    //
    // CHECK-DAG: [[@LINE+1]]:5: remark: loop announces 1 stream read
    for (size_t i = 0; i < n; i++)
        table[keys[i] * 2654435761 % cells]++;
}

__attribute__((noinline)) static void bump(uint64_t *words, size_t n)
{
    // CHECK-DAG: [[@LINE+1]]:5: remark: loop not announced: it accessed no large data in training
    for (size_t i = 0; i < n; i++)
        words[i] += i;
}

__attribute__((noinline)) static void never_trained(uint64_t *words, size_t n)
{
    // CHECK-DAG: [[@LINE+1]]:5: remark: loop announces 1 stream written
    for (size_t i = 0; i < n; i++)
        words[i] ^= i;
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    size_t bytes = strtoul(argv[1], NULL, 10) * MIB;
    // JSON-DAG: "line":[[@LINE+2]],{{.*}}"allocations":1,"smallest":16777216,"largest":16777216,"total_bytes":16777216,"peak_bytes":16777216,"lifetime_seconds":0.{{0*[1-9]}}
    // CHECK-DAG: [[@LINE+1]]:22: remark: allocation site {{.*}}: in the ring section 'streamed'
    uint64_t *keys = malloc(bytes);
    // CHECK-DAG: [[@LINE+1]]:23: remark: allocation site {{.*}}: in the fully-associative section 'table-1'
    uint64_t *table = calloc(bytes / 8, 1);
    uint64_t *little = calloc(bytes / 512, 1);
    REQUIRE(keys && table && little);
    fill(keys, bytes, 1);
    for (int round = 0; round < 4; round++) {
        count_keys(table, bytes / 64, keys, bytes / 8);
        bump(little, bytes / 4096);
    }
    if (bytes > 32 * MIB)
        never_trained(keys, bytes / 8);
    printf("%lu %lu %lu\n", table[12345], little[99], keys[77]);
    free(keys);
    free(table);
    free(little);
}
