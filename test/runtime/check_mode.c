// The check mode uses proofs on small data, and a false one then spoils the result.
// RUN: %cc -I%S/../../runtime/include %s -o %t
// RUN: %t true && %t overwrite && %t last
// RUN: env MAI_CHECK=1 MAI_STATS=1 %t true 2>&1 | FileCheck %s --check-prefix=HEAP
// HEAP: checked: 1 overwrites, 1 last reads, 1 batched loops, 2 offloaded loops
// RUN: not env MAI_CHECK=1 %t overwrite
// RUN: not env MAI_CHECK=1 %t last
//
// All that rests on a proof can be switched off.
// RUN: env MAI_CHECK=1 MAI_DISABLE=proofs %t overwrite && env MAI_CHECK=1 MAI_DISABLE=proofs %t last
// RUN: env MAI_CHECK=1 MAI_DISABLE=proofs MAI_STATS=1 %t true 2>&1 | FileCheck %s --check-prefix=OFF
// OFF: checked: 0 overwrites, 0 last reads, 0 batched loops, 0 offloaded loops
//
// A build with -fmai-check needs no setting, and covers small static arrays and short loops too.
// RUN: %cc -I%S/../../runtime/include -fmai-check %s -o %t.built
// RUN: env MAI_STATS=1 %t.built true 2>&1 | FileCheck %s --check-prefix=BUILT
// BUILT: checked: 2 overwrites, 1 last reads, 1 batched loops, 3 offloaded loops
// RUN: not %t.built overwrite
#include "check.h"
#include "mai_abi.h"

#include <string.h>

#define WORDS 100

uint64_t small_static[WORDS];
static volatile size_t words = WORDS;

__attribute__((noinline)) static void fill_static(uint64_t seed)
{
    for (size_t i = 0; i < WORDS; i++)
        small_static[i] = seed + 3 * i;
}

__attribute__((noinline)) static uint64_t gather(const uint64_t *block, size_t n)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += block[i * 37 % n];
    return sum;
}

__attribute__((noinline)) static uint64_t sum_and_free(uint64_t *block, size_t n)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += block[i];
    free(block);
    return sum;
}

/* Announces a loop with the proof that `shape` claims, but accesses nothing. */
static void pretend(const char *shape, const uint64_t *block)
{
    uint64_t stop = 0;
    stop = __mai_walk(&stop, WORDS, shape, block, sizeof *block, (int64_t)sizeof *block);
    while (stop != MAI_NEVER)
        stop = __mai_step(&stop, stop);
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    uint64_t *block = filled(words * sizeof *block, 0);
    if (strcmp(argv[1], "true") != 0)
        pretend(strcmp(argv[1], "last") == 0 ? "d" : "o", block);
    fill_static(words);
    const uint64_t expected = 3 * WORDS * (WORDS - 1) / 2;
    uint64_t gathered = gather(block, words);
    REQUIRE(sum_and_free(block, words) == expected && gathered == expected);
    REQUIRE(small_static[1] == WORDS + 3);
}
