/*
 * The main function of every generated program, with its set-up and checksums. It is compiled once,
 * by the plain compiler, and hides sizes and data from the optimizer.
 */
#include "harness.h"
#include "random.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define ROUNDS 5
#define MAX_FIELDS 8
#define MAX_SHORT_SIZE 9

typedef struct {
    int count;
    type types[MAX_FIELDS];
    long offsets[MAX_FIELDS];
    long bytes;
} layout;

typedef enum {
    UNIFORM,
    FEW,
    OFTEN_OWN,
    NEARBY,
    RUNS,
    PATTERN_COUNT
} pattern;

static const long widths[TYPE_COUNT] = {
    [INT8] = 1, [INT16] = 2, [INT32] = 4, [INT64] = 8, [FLOAT32] = 4, [FLOAT64] = 8};

static int current_round;

/* The generated program defines this. */
void run_round(long number);

static long align(long offset, long alignment)
{
    return (offset + alignment - 1) / alignment * alignment;
}

static layout decode(long digits)
{
    layout element = {0};
    long widest = 1;
    for (; digits > 0; digits /= 10) {
        long width = widths[digits % 10];
        long offset = align(element.bytes, width > 0 ? width : 1);
        element.types[element.count] = (type)(digits % 10);
        element.offsets[element.count++] = offset;
        element.bytes = offset + width;
        widest = width > widest ? width : widest;
    }
    element.bytes = align(element.bytes, widest);
    return element;
}

static void store(void *field, type kind, double value)
{
    if (kind == INT8)
        *(int8_t *)field = (int8_t)value;
    else if (kind == INT16)
        *(int16_t *)field = (int16_t)value;
    else if (kind == INT32)
        *(int32_t *)field = (int32_t)value;
    else if (kind == INT64)
        *(int64_t *)field = (int64_t)value;
    else if (kind == FLOAT32)
        *(float *)field = (float)value;
    else
        *(double *)field = value;
}

/* Some values are negative or zero, so that math calls fail on them, and most are inexact. */
static double next_value(void)
{
    int whole = between(-SMALL_LIMIT / 5, SMALL_LIMIT - 1);
    return whole + below(7) / 7.0;
}

static long next_index(pattern kind, long position, long previous, int limit)
{
    if (kind == FEW)
        return below(11) * 37 % limit;
    if (kind == OFTEN_OWN && chance(25))
        return position % limit;
    if (kind == NEARBY)
        return (position + limit + between(-2, 2)) % limit;
    if (kind == RUNS && chance(50))
        return previous;
    return below(limit);
}

static long next_row(long previous, int rows, int limit)
{
    long start = previous + below(2 * limit / rows + 1);
    return start < limit ? start : limit;
}

/* Picks an array size. In the last round it is tiny, so that loops have few iterations. */
long pick_size(long low, long high)
{
    if (current_round == ROUNDS - 1)
        return between(2, MAX_SHORT_SIZE);
    return between((int)low, (int)high);
}

long pick_number(long low, long high)
{
    return between((int)low, (int)high);
}

/* Fills an array for its role. Indices stay below `limit`, and no row ends after it. */
void fill(void *data, long count, long digits, long purpose, long rows, long limit)
{
    layout element = decode(digits);
    pattern kind = current_round < 2 ? OFTEN_OWN : (pattern)below(PATTERN_COUNT);
    long index = 0;
    for (long i = 0; i < count; i++) {
        if (purpose == ROLE_INDICES)
            index = next_index(kind, i, index, (int)limit);
        else if (purpose == ROLE_ROWS && i > 0)
            index = next_row(index, (int)rows, (int)limit);
        for (int field = 0; field < element.count; field++)
            store((char *)data + i * element.bytes + element.offsets[field], element.types[field],
                  purpose < ROLE_INDICES ? next_value() : (double)index);
    }
}

/* Prints a hash of the bits of all fields, without the padding. */
void checksum(const void *data, long count, long digits)
{
    layout element = decode(digits);
    uint64_t hash = 0;
    for (long i = 0; i < count; i++) {
        for (int field = 0; field < element.count; field++) {
            uint64_t bits = 0;
            memcpy(&bits, (const char *)data + i * element.bytes + element.offsets[field],
                   (size_t)widths[element.types[field]]);
            hash = (hash ^ bits) * 0x9e3779b97f4a7c15;
            hash ^= hash >> 32;
        }
    }
    printf("  array %016" PRIx64 "\n", hash);
}

void report(long kernel, long total, double sum)
{
    printf("round %d, kernel %ld: %ld %a\n", current_round, kernel, total, sum);
}

int main(int argc, char **argv)
{
    seed_random(argc > 1 ? strtoull(argv[1], NULL, 10) : 0);
    for (; current_round < ROUNDS; current_round++)
        run_round(current_round);
    return 0;
}
