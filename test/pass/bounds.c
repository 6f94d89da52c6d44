// Loops whose counters, bounds or pointers are not what they usually are give plain clang's
// results: with nothing tiered, in the check mode, and when memory is short.
// RUN: clang -O2 -I%support %s -o %t.plain && %cc -fverify-intermediate-code %s -o %t
// RUN: %t.plain 5000 > %t.expected && %t 5000 | diff - %t.expected
// RUN: env MAI_CHECK=1 MAI_STATS=1 %t 5000 2> %t.stats | diff - %t.expected
// RUN: grep 'checked: .* [1-9][0-9]* batched loops' %t.stats
// RUN: %t.plain 12000000 > %t.expected && %tight %t 12000000 | diff - %t.expected
#include "check.h"

#include <string.h>

#define CASE __attribute__((noinline)) void
#define ACCESSES 400

static volatile size_t no_limit = SIZE_MAX;
static volatile long offset = 1000;
static volatile uint16_t lead = 3000;

/* The faster counter wraps around and passes its initial value before the two meet. */
CASE two_wrapping_counters(int *out, uint16_t slow, uint16_t fast)
{
    for (; slow != fast; slow += 127, fast += 128)
        *out++ = slow - fast;
}

/* The search reads what the nest overwrites, and its bound says nothing of where it ends. */
CASE search_without_limit(int *out, const int *from, size_t limit, size_t n, long direction)
{
    for (size_t i = 0; i < n; i++) {
        size_t steps = 0;
        while (steps < limit && from[(long)steps * direction] != 7)
            steps++;
        out[i] = (int)steps + 10;
    }
}

/* An exchange writes early, which must not be before the floats that it replaces are read. */
CASE convert_in_place(const float *old, int *new, const int *restrict at, long *sum)
{
    long total = 0;
    for (size_t i = 1; i < ACCESSES; i++) {
        total += (long)old[i];
        new[at[i]] = (int)i;
        total += new[at[i - 1]];
    }
    *sum = total;
}

/* `shifted` points outside the array that it is used for. */
CASE exchange_and_scatter(int *counts, int *shifted, const int *at, long shift)
{
    for (size_t i = 0; i < ACCESSES; i++) {
        int before = counts[at[i]]++;
        shifted[shift + at[ACCESSES - 1 - i]] = before;
    }
}

CASE change_later_indices(const int *table, const int *at, int *shifted, long shift)
{
    for (size_t i = 0; i < ACCESSES; i++)
        shifted[shift + (table[at[i]] & 255)] = at[i] / 2;
}

static void print(const int *values, size_t n)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < n; i++)
        sum = 31 * sum + (unsigned)values[i];
    printf("%lx\n", sum);
}

static void scramble(int *values, size_t count, size_t bound)
{
    uint64_t seed = count;
    for (size_t i = 0; i < count; i++)
        values[i] = (int)random_below(&seed, bound);
}

static int *moved(int *array, long shift)
{
    return (int *)((uintptr_t)array - (uintptr_t)shift * sizeof *array);
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    size_t n = strtoull(argv[1], NULL, 10);
    int *a = calloc(n, sizeof *a);
    int *at = malloc(ACCESSES * sizeof *at);
    two_wrapping_counters(a, lead, 0);
    print(a, n);
    for (long direction = -1; direction <= 1; direction += 2) {
        memset(a, 0, n * sizeof *a);
        a[0] = a[ACCESSES + 1] = 7;
        search_without_limit(a + 1, direction < 0 ? a + 5 : a + ACCESSES - 5, no_limit, ACCESSES,
                             direction);
        print(a, n);
    }

    for (size_t i = 0; i < ACCESSES; i++) {
        ((float *)a)[i] = 2.5F;
        at[i] = (int)i;
    }
    a[0] = 0;
    long sum = 0;
    convert_in_place((float *)a, a, at, &sum);
    printf("%ld\n", sum);

    const long shifts[] = {1, offset, -(long)n, -ACCESSES, 1L << 40};
    for (size_t i = 0; i < sizeof shifts / sizeof *shifts; i++) {
        long shift = shifts[i];
        scramble(a, n, n);
        scramble(at, ACCESSES, n);
        if (shift == 1 || shift == -(long)n || shift == 1L << 40)
            exchange_and_scatter(a, moved(a, shift), at, shift);
        change_later_indices(a, at, moved(at, shift), shift);
        print(a, n);
        print(at, ACCESSES);
    }
    free(a);
    free(at);
}
