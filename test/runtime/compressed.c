// The compressed tier keeps the lines that shrink, within the limit, and passes the rest to the
// store.
// RUN: %cc %s -o %t
// DEFINE: %{run} = %tight MAI_MAX_RSS=48M MAI_COMPRESS=always %t
// RUN: %{run} smooth 2>&1 | FileCheck %s
// CHECK: written: 0 B
// CHECK: compressed: {{[0-9]{3}.*}} MiB, to
// RUN: %{run} noise 2>&1 | grep 'compressed: 0 B'
//
// Here the data overflows the tier, and system calls and a fork use the compressed lines.
// RUN: %if hard-cap %{ %capped 48M env MAI_COMPRESS=always %t mixed %} %else %{ %{run} mixed %}
//
// Lines of zeros are not written, even without compression.
// RUN: %tight %t zeros 2>&1 | grep -E 'not written, being zeros: [0-9]{3}'
#include "inspect.h"

#include <fcntl.h>

#define BYTES (128 * MIB)
#define COUNT (BYTES / sizeof(double))

/* One number in `one_in` is noise. */
static inline double value_at(size_t i, size_t one_in, double factor)
{
    uint64_t seed = i;
    return (i / 64 % one_in == 0 ? (double)next_random(&seed) : (double)(i % 4096)) * factor;
}

__attribute__((noinline)) static void write_all(double *values, size_t one_in, double factor)
{
    for (size_t i = 0; i < COUNT; i++)
        values[i] = value_at(i, one_in, factor);
}

__attribute__((noinline)) static int has_all(const double *values, size_t one_in, double factor)
{
    size_t wrong = 0;
    for (size_t i = 0; i < COUNT; i++)
        wrong += values[i] != value_at(i, one_in, factor);
    return wrong == 0;
}

static void use_from_outside(double *values, size_t one_in)
{
    int file = open(getenv("MAI_PATH"), O_TMPFILE | O_RDWR | O_APPEND, 0600);
    REQUIRE(write(file, values, BYTES / 4) == BYTES / 4 &&
            pread(file, values, BYTES / 4, 0) == BYTES / 4);
    pid_t child = fork();
    REQUIRE(has_all(values, one_in, 2));
    if (child == 0)
        _exit(0);
    REQUIRE(exits_well(child));
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    int mixed = strcmp(argv[1], "mixed") == 0;
    size_t one_in = strcmp(argv[1], "noise") == 0 ? 1 : 16;
    one_in = mixed ? 3 : one_in;
    double scale = strcmp(argv[1], "zeros") != 0;
    double *values = malloc(BYTES);
    REQUIRE(values);
    for (int round = 1; round <= 2; round++) {
        write_all(values, one_in, round * scale);
        REQUIRE(has_all(values, one_in, round * scale));
    }
    if (mixed) {
        REQUIRE(stats().compressed_bytes > 4 * MIB && stats().policy_migration_write_bytes > 0);
        use_from_outside(values, one_in);
    }
    free(values);
    REQUIRE(stats().compressed_bytes == 0);
}
