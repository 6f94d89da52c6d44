// Patterns of simulation codes move little more data than they must. Each case checks
// its results, and prints the MiB that its loops have read from the device, and their major faults.
// REQUIRES: hard-cap
// RUN: %cc %s -o %t
// DEFINE: %{expect} = awk '{ print; read = $1; faults = $2 } END
//
// Arrays that the next loops use stay resident. Of the 1280 MiB that these loops pass over, 512 are
// used for the first time in their step.
// RUN: %capped 64M %t phases | %{expect} { exit !(NR == 1 && read < 560) }'
// Single pages are read for a column-wise loop, but not for the unannounced pass that follows it.
// RUN: %capped 64M %t columns | %{expect} { exit !(NR == 1 && faults < 4000) }'
// Unannounced columns are read page by page, although each line has dozens of their pages.
// RUN: %capped 64M %t narrow | %{expect} { exit !(NR == 1 && read < 6000) }'
// Pencils that a callee goes along have their pages requested, not faulted in one by one.
// RUN: %capped 64M %t pencils | %{expect} { exit !(NR == 1 && read < 400 && faults < 8000) }'
// A list of cells that lie far apart gets the pages of those cells, not everything between them.
// RUN: %capped 64M %t faces | %{expect} { exit !(NR == 1 && read < 100) }'
// Sorted indices that use a word of every page get whole lines.
// RUN: %capped 64M env MAI_DISABLE=batches %t frontier | %{expect} { exit !(NR == 1 && faults < 100) }'
// With more arrays in use than there are frames, 192 MiB are not read many times over.
// RUN: %capped 64M %t chunks | %{expect} { exit !(NR == 1 && read < 1200) }'
#include "inspect.h"

#include <string.h>

#define KERNEL __attribute__((noinline)) static
#define STEPS 4
#define WORDS (128 * MIB / sizeof(uint64_t))
#define PAGE_WORDS (PAGE / sizeof(uint64_t))
#define SLOTS 64 /* in a cell */

static struct rusage start;

KERNEL void add(uint64_t *to, const uint64_t *from, size_t count)
{
    for (size_t i = 0; i < count; i++)
        to[i] += from[i];
}

KERNEL uint64_t sum(const uint64_t *words, size_t count)
{
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += words[i];
    return total;
}

static uint64_t *ones(size_t count)
{
    uint64_t *words = malloc(count * sizeof *words);
    REQUIRE(words);
    for (size_t i = 0; i < count; i++)
        words[i] = 1;
    return words;
}

static void phases(void)
{
    const size_t count = WORDS / 8;
    uint64_t *arrays[8];
    for (size_t i = 0; i < 8; i++)
        arrays[i] = ones(count);
    for (uint64_t step = 0; step <= STEPS; step++) {
        start = step == 1 ? usage_of(RUSAGE_SELF) : start;
        for (size_t i = 0; i < 8; i += 2) {
            add(arrays[i], arrays[i + 1], count);
            add(arrays[i], arrays[i + 1], count);
            REQUIRE(sum(arrays[i], count) == count * (2 * step + 3));
        }
    }
    for (size_t i = 0; i < 8; i++)
        free(arrays[i]);
}

KERNEL uint64_t sum_columns(const uint64_t *words, size_t rows, size_t pitch, size_t count)
{
    uint64_t total = 0;
    for (size_t column = 0; column < count; column++) {
        for (size_t row = 0; row < rows; row++)
            total += words[row * pitch + column];
    }
    return total;
}

KERNEL uint64_t word_at(const uint64_t *word)
{
    return *(const volatile uint64_t *)word;
}

static void columns(void)
{
    const size_t rows = 256;
    uint64_t *words = ones(WORDS);
    start = usage_of(RUSAGE_SELF);
    for (int step = 0; step < STEPS; step++) {
        REQUIRE(sum_columns(words, rows, WORDS / rows, PAGE_WORDS) == rows * PAGE_WORDS);
        for (size_t i = 0; i < WORDS; i += 3 * PAGE_WORDS)
            REQUIRE(word_at(&words[i]) == 1);
    }
    free(words);
}

static void narrow(void)
{
    uint64_t *words = ones(WORDS);
    start = usage_of(RUSAGE_SELF);
    for (size_t column = 0; column < PAGE_WORDS; column++) {
        for (size_t i = column; i < WORDS; i += 16 * PAGE_WORDS)
            REQUIRE(word_at(&words[i]) == 1);
    }
    free(words);
}

KERNEL uint64_t sum_pencil(const uint64_t *first, size_t pitch, size_t count)
{
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += first[i * pitch];
    return total;
}

static void pencils(void)
{
    static volatile size_t planes = 128;
    uint64_t *words = ones(WORDS);
    start = usage_of(RUSAGE_SELF);
    for (size_t at = 0; at < WORDS / planes; at += 8)
        REQUIRE(sum_pencil(words + at, WORDS / planes, planes) == planes);
    free(words);
}

KERNEL uint64_t sum_cells(const uint64_t *words, const int *list, const int *used, int count)
{
    uint64_t total = 0;
    for (int i = 0; i < count; i++) {
        for (int slot = list[i] * SLOTS; slot < list[i] * SLOTS + used[list[i]]; slot++)
            total += words[slot];
    }
    return total;
}

static void faces(void)
{
    enum {
        SIDE = 64,
        CELLS = SIDE * SIDE * SIDE,
        USED = 16
    };
    static int list[SIDE * SIDE];
    static int used[CELLS];
    _Static_assert((size_t)CELLS * SLOTS == WORDS, "the cells fill the array");
    for (int i = 0; i < CELLS; i++)
        used[i] = USED;
    for (int i = 0; i < SIDE * SIDE; i++)
        list[i] = (i % SIDE * SIDE + i / SIDE) * SIDE;
    uint64_t *words = ones(WORDS);
    start = usage_of(RUSAGE_SELF);
    REQUIRE(sum_cells(words, list, used, SIDE * SIDE) == (uint64_t)USED * SIDE * SIDE);
    free(words);
}

KERNEL uint64_t gather(const uint64_t *words, const uint32_t *indices, size_t count)
{
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += words[indices[i]];
    return total;
}

static void frontier(void)
{
    static uint32_t indices[WORDS / PAGE_WORDS];
    const size_t count = WORDS / PAGE_WORDS;
    uint64_t seed = 1;
    for (size_t i = 0; i < count; i++)
        indices[i] = (uint32_t)(i * PAGE_WORDS + random_below(&seed, PAGE_WORDS));
    uint64_t *words = ones(WORDS);
    start = usage_of(RUSAGE_SELF);
    REQUIRE(gather(words, indices, count) == count);
    free(words);
}

static void chunks(void)
{
    enum {
        ARRAYS = 48,
        CHUNK = 128
    };
    const size_t count = 4 * MIB / sizeof(uint64_t);
    uint64_t *arrays[ARRAYS];
    for (size_t i = 0; i < ARRAYS; i++)
        arrays[i] = ones(count);
    start = usage_of(RUSAGE_SELF);
    for (size_t at = 0; at < count; at += CHUNK) {
        for (size_t i = 0; i < ARRAYS; i++)
            REQUIRE(sum(arrays[i] + at, CHUNK) == CHUNK);
    }
    for (size_t i = 0; i < ARRAYS; i++)
        free(arrays[i]);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } cases[] = {{"phases", phases},   {"columns", columns}, {"narrow", narrow},
                 {"pencils", pencils}, {"faces", faces},     {"frontier", frontier},
                 {"chunks", chunks}};
    REQUIRE(argc == 2);
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        if (strcmp(argv[1], cases[i].name) != 0)
            continue;
        cases[i].run();
        struct rusage end = usage_of(RUSAGE_SELF);
        printf("%ld %ld\n", (end.ru_inblock - start.ru_inblock) / 2048,
               end.ru_majflt - start.ru_majflt);
    }
}
