// Which alias facts a proof may rest on, and that every two accesses to one object keep their
// order.
// RUN: mai-cc -O2 -I%support -fverify-intermediate-code %s %remarks 2>&1 | \
// RUN:   grep -E '/aliases.c:.*remark: .*(batch|last time)' | FileCheck %s --implicit-check-not=remark
//
// Each case gives what plain clang gives: in the check mode, and when memory is short.
// RUN: clang -O2 -I%support %s -lm -o %t.plain && %cc %s -lm -o %t
// RUN: %t.plain 5000 > %t.expected && env MAI_CHECK=1 %t 5000 | diff - %t.expected
// RUN: %t.plain 6000000 > %t.expected && %tight %t 6000000 2> %t.stats | diff - %t.expected
// RUN: grep 'loops run in batches' %t.stats
#include "check.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#define CASE __attribute__((noinline)) uint64_t
#define MOST_ACCESSES 100000

typedef uint64_t word;

typedef struct tally {
    uint32_t count;
    uint16_t tag;
    word stamp;
} tally;

/*
 * Every case gets the same array twice, and indices that often equal each other or their own
 * position.
 */
typedef uint64_t test_case(word *a, word *same, const int *p, const int *q, size_t n);

CASE read_held_across_a_store(word *a, word *same, const int *p, const int *q, size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop not batched: its updates of one array are interleaved
    for (size_t i = 0; i < n; i++) {
        word old = a[p[i]];
        same[i] = (word)q[i];
        a[p[i]] = 3 * old;
    }
    return 0;
}

CASE read_held_across_a_load(word *a, word *same, const int *p, const int *q, size_t n)
{
    (void)q;
    word sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop batches 1 scatter, unless
    for (size_t i = 0; i < n; i++) {
        word old = a[p[i]];
        sum += same[i];
        a[p[i]] = 3 * old;
    }
    return sum;
}

CASE wide_constant_in_an_exchange(word *a, word *same, const int *p, const int *q, size_t n)
{
    (void)same, (void)q;
    tally *tallies = (tally *)a;
    word sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop batches 2 exchanges
    for (size_t i = 0; i < n; i++) {
        tallies[p[i] / 2].stamp = 77;
        sum = 3 * sum + tallies[p[i] / 2].count++;
    }
    return sum;
}

static void move(word *restrict to, const word *restrict from)
{
    *to ^= *from + 1;
}

CASE restrict_for_one_call(word *a, word *same, const int *p, const int *q, size_t n)
{
    (void)same;
    // CHECK: [[@LINE+1]]:5: remark: loop not batched: each access depends on an earlier one
    for (size_t i = 0; i < n; i++)
        move(&a[p[i] | 1], &a[q[i] & ~1]);
    return 0;
}

static void move_all(word *restrict to, const word *restrict from, const int *p, const int *q,
                     size_t n)
{
    // CHECK: [[@LINE+1]]:5: remark: loop batches 1 gather, 1 scatter [
    for (size_t i = 0; i < n; i++)
        to[p[i] | 1] ^= from[q[i] & ~1] + 1;
}

CASE restrict_for_the_loop(word *a, word *same, const int *p, const int *q, size_t n)
{
    move_all(a, same, p, q, n);
    return 0;
}

/* A store may change the type of memory, so types never prove two stores disjoint. */
CASE stores_of_two_types(word *a, word *same, const int *p, const int *q, size_t n)
{
    (void)q;
    // CHECK: [[@LINE+1]]:5: remark: loop batches 1 scatter, unless
    for (size_t i = 0; i < n; i++) {
        a[p[i] / 2] = i;
        ((double *)same)[i] = 0.5;
    }
    return 0;
}

CASE skips_on_errno(word *a, word *same, const int *p, const int *q, size_t n)
{
    (void)same;
    word sum = 0;
    // CHECK: [[@LINE+1]]:5: remark: loop not batched: an address depends on data that the loop may
    for (size_t i = 0; i < n; i++) {
        errno = 0;
        double root = sqrt(q[i] % 9 - 2);
        sum += errno == 0 ? (word)root * a[p[i]] : 1;
    }
    return sum;
}

static __attribute__((noinline)) word weigh(const word *a, const int *p, const int *q, size_t n,
                                            int *error)
{
    word sum = 0;
    // CHECK-DAG: [[@LINE+1]]:5: remark: loop batches 1 gather, unless
    for (size_t i = 0; i < n; i++) {
        *error = 0;
        double power = exp(q[i] % 1000);
        sum += *error == 0 ? (power > 5) + a[p[i]] : 1;
    }
    return sum;
}

CASE errno_by_pointer(word *a, word *same, const int *p, const int *q, size_t n)
{
    (void)same;
    int other = 0;
    return weigh(a, p, q, n, &errno) + weigh(a, p, q, n, &other);
}

CASE skips_on_signgam(word *a, word *same, const int *p, const int *q, size_t n)
{
    (void)same;
    word sum = 0;
    // CHECK-DAG: [[@LINE+1]]:5: remark: loop not batched: it has a call that may access memory
    for (size_t i = 0; i < n; i++) {
        sum += lgamma(q[i] % 7 - 3.5) > 0;
        sum += signgam < 0 ? a[p[i]] : 1;
    }
    return sum;
}

/* While nothing writes, two restrict pointers may be the same. */
CASE read_twice_and_freed(word *restrict a, const word *restrict same, size_t n)
{
    word sum = 0;
    for (size_t i = 0; i < n; i++)
        sum = 3 * sum + a[i] + same[(i + n / 3) % n];
    free(a);
    return sum;
}

CASE read_again_and_freed(word *restrict a, const word *restrict same, size_t n)
{
    word sum = 0;
    for (size_t i = 0; i < n; i++)
        sum = 3 * sum + a[i];
    sum += same[n / 3];
    free(a);
    return sum;
}

/* A block that the function itself has allocated cannot alias an argument. */
CASE own_block_freed(const word *restrict other, size_t n)
{
    word *own = malloc(n * sizeof *own);
    for (size_t i = 0; i < n; i++)
        own[i] = i * i;
    word sum = 0;
    // CHECK-DAG: [[@LINE+1]]:5: remark: loop announces 1 stream read for the last time
    for (size_t i = 0; i < n; i++)
        sum = 3 * sum + own[i] + other[(i + n / 3) % n];
    free(own);
    return sum;
}

static word digest(const void *block, size_t words)
{
    word sum = 0;
    for (size_t i = 0; i < words; i++) {
        word next;
        memcpy(&next, (const word *)block + i, sizeof next);
        sum = 31 * sum + next;
    }
    return sum;
}

int main(int argc, char **argv)
{
    test_case *const volatile cases[] = {
        read_held_across_a_store, read_held_across_a_load, wide_constant_in_an_exchange,
        restrict_for_one_call,    restrict_for_the_loop,   stores_of_two_types,
        skips_on_errno,           errno_by_pointer,        skips_on_signgam};
    REQUIRE(argc == 2);
    size_t words = strtoull(argv[1], NULL, 10);
    size_t n = words / 4 < MOST_ACCESSES ? words / 4 : MOST_ACCESSES;
    int *p = malloc(n * sizeof *p);
    int *q = malloc(n * sizeof *q);
    uint64_t seed = 1;
    for (size_t i = 0; i < n; i++) {
        p[i] = (int)(i % 50 == 0 ? i : random_below(&seed, words));
        q[i] = i % 3 == 1 ? p[i - 1] : (int)random_below(&seed, words);
    }
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        word *a = filled(words * sizeof *a, i);
        /* The cases that cannot be batched get fewer iterations, as they are slow on a disk. */
        word result = cases[i](a, a, p, q, i == 0 || i == 3 || i >= 6 ? n / 20 : n);
        printf("%zu: %lx %lx\n", i, result, digest(a, words));
        free(a);
    }
    word *volatile a = filled(words * sizeof *a, 1);
    printf("%lx\n", own_block_freed(a, words));
    printf("%lx\n", read_twice_and_freed(a, a, words));
    a = filled(words * sizeof *a, 2);
    printf("%lx\n", read_again_and_freed(a, a, words));
    free(p);
    free(q);
}
