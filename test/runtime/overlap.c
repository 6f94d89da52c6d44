// No data is lost when an overwrite overlaps its input or leaves gaps, or when a line that a loop
// only reads is written by unannounced code.
// RUN: %cc %s -o %t && %tight %t
#include "check.h"

#include <string.h>

#define BYTES (64 * MIB)
#define WORDS (BYTES / 8)

__attribute__((noinline)) static void add_one(uint64_t *to, const uint64_t *from, size_t n)
{
    for (size_t i = 0; i < n; i++)
        to[i] = from[i] + 1;
}

__attribute__((noinline)) static void clear_rows(uint64_t *a, long rows, long width, long pitch)
{
    for (long i = 0; i < rows; i++) {
        for (long j = 0; j < width; j++)
            a[i * pitch + j] = (uint64_t)j;
    }
}

static uint64_t *volatile hidden;

__attribute__((noinline)) static void write_unannounced(size_t i)
{
    hidden[i] += 1;
}

__attribute__((noinline)) static uint64_t read_only(const uint64_t *a)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < WORDS; i++) {
        write_unannounced(i);
        sum += a[i];
    }
    return sum;
}

int main(void)
{
    uint64_t *a = filled(BYTES, 0);

    add_one(a, a, WORDS);
    REQUIRE(holds(a, BYTES, 1));

    add_one(a, a + WORDS / 8, WORDS / 8 * 7);
    REQUIRE(holds(a, BYTES / 8 * 7, 2 + 3 * WORDS / 8));

    fill(a, BYTES, 0);
    fill(a + 1000, BYTES - 16000, 7);
    REQUIRE(holds(a, 8000, 0) && a[WORDS - 1] == 3 * (WORDS - 1));

    fill(a, BYTES, 0);
    clear_rows(a, WORDS / 4096, 4095, 4096);
    clear_rows(a, WORDS / 4096, -1, 4096);
    for (size_t i = 4095; i < WORDS; i += 4096)
        REQUIRE(a[i] == 3 * i);

    fill(a, BYTES, 0);
    memmove(a + WORDS / 4, a, BYTES / 4 * 3);
    REQUIRE(holds(a + WORDS / 4, BYTES / 4 * 3, 0));
    memmove(a, a + WORDS / 4, BYTES / 4 * 3);
    REQUIRE(holds(a, BYTES / 4 * 3, 0));

    fill(a, BYTES, 0);
    hidden = a;
    REQUIRE(read_only(a) > 0 && holds(a, BYTES, 1));
    free(a);
}
