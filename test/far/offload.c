// Loops give the results of plain clang, whether they are offloaded or run on their fields alone.
// RUN: clang -O2 -pthread -I%support %s -lm -o %t.plain && %t.plain > %t.expected && %cc %s -lm -o %t
// RUN: %served 2 --allow-offload -- %tight %t | diff - %t.expected
//
// Over a slow link the runtime chooses those strategies, unless they are disabled.
// DEFINE: %{slow} = %linked rate=4gbit %served
// RUN: %if network %{ %{slow} 2 --allow-offload -- %tight %t 2> %t.stats | diff - %t.expected && \
// RUN:   grep -E 'offloaded: [0-9]{8}' %t.stats %}
// RUN: %if network %{ %{slow} 2 -- %tight MAI_STORE_REPLICAS=2 %t fields 2> %t.stats > %t.out && \
// RUN:   %t.plain fields | diff - %t.out && grep -E 'offloaded: 0; run on packed fields: [0-9]{7}' %t.stats %}
// RUN: %served 1 --allow-offload -- %tight MAI_DISABLE=parts,offload %t fields 2>&1 | grep 'offloaded: 0; run on packed fields: 0'
// RUN: %if network %{ %{slow} 2 --allow-offload -- %tight MAI_DISABLE=proofs %t fields 2>&1 | \
// RUN:   grep 'offloaded: 0; .* packed fields: 0' %}
#include "check.h"

#include <fenv.h>
#include <pthread.h>

#define KERNEL __attribute__((noinline)) static
#define RECORDS ((size_t)500000)
#define WORDS (RECORDS * sizeof(record) / sizeof(double))

/* The size of a record is odd, so some fields straddle lines. */
typedef struct __attribute__((packed)) record {
    double x, v;
    int32_t id;
    char rest[113];
} record;

KERNEL double sum_field(const record *r, size_t n)
{
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += r[i].x / 3;
    return sum;
}

KERNEL void advance(record *r, size_t n, double dt)
{
    for (size_t i = 0; i < n; i++)
        r[i].x += dt * r[i].v;
}

KERNEL void number_backward(record *r, size_t n)
{
    for (size_t i = n; i-- > 0;)
        r[i].id = (int32_t)(n - i);
}

KERNEL void clip(record *r, size_t n, double most)
{
    for (size_t i = 0; i < n; i++) {
        if (r[i].x > most)
            r[i].v = -most;
    }
}

/* What one operand writes, the other reads two iterations later. */
KERNEL void drag(record *to, const record *from, size_t n)
{
    for (size_t i = 0; i < n; i++)
        to[i].v = from[i].v + 1;
}

KERNEL size_t find(const record *r, size_t n, int32_t id)
{
    size_t i = 0;
    while (i < n && r[i].id != id)
        i++;
    return i;
}

KERNEL void ramp(uint64_t *words, size_t n)
{
    for (size_t i = 0; i < n; i++)
        words[i] = i * i;
}

KERNEL uint64_t dot(const uint64_t *a, const uint64_t *b, size_t n)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += a[i] * (b[i] | 1);
    return sum;
}

static record *records;

static void *advance_second_half(void *unused)
{
    advance(records + RECORDS / 2, RECORDS - RECORDS / 2, 0.25);
    return unused;
}

static void use_fields(void)
{
    pthread_t other;
    number_backward(records, RECORDS);
    REQUIRE(pthread_create(&other, NULL, advance_second_half, NULL) == 0);
    advance(records, RECORDS / 2, 0.5);
    REQUIRE(pthread_join(other, NULL) == 0);
    clip(records, RECORDS, 700);
    advance(records, RECORDS, 0.125);
    printf("%a %zu %zu\n", sum_field(records, RECORDS), find(records, SIZE_MAX, 1000),
           find(records, RECORDS, -1));
    REQUIRE(fesetround(FE_UPWARD) == 0);
    printf("%a\n", sum_field(records, RECORDS));
    REQUIRE(fesetround(FE_TONEAREST) == 0);
}

int main(int argc, char **argv)
{
    (void)argv;
    records = malloc(RECORDS * sizeof *records);
    REQUIRE(records);
    for (size_t i = 0; i < RECORDS; i++)
        records[i] = (record){(double)(i % 1000), (double)(i % 7) / 3, 0, {(char)i}};
    for (int round = 0; round < 2; round++)
        use_fields();
    if (argc > 1)
        return 0;
    drag(records + 2, records, RECORDS - 2);
    uint64_t *words = malloc(WORDS * sizeof *words);
    REQUIRE(words);
    for (size_t round = 0; round < 2; round++) {
        ramp(words + round, WORDS - round);
        printf("%lx\n", dot(words, (void *)records, WORDS));
    }
    free(words);
}
