// Random accesses to an array that cannot fit read small pages, and draw one message that names the
// site.
// REQUIRES: hard-cap
// RUN: %cc %s -o %t && %capped 64M %t 2> %t.errors || { cat %t.errors; false; }
// RUN: FileCheck %s --implicit-check-not=mai: < %t.errors
#include "inspect.h"

#define BYTES (512 * MIB)

static int has_warned(void)
{
    struct stat errors;
    return fstat(STDERR_FILENO, &errors) == 0 && errors.st_size > 0;
}

int main(void)
{
    // CHECK: mai: the 512 MiB allocated at {{.*}}thrashing.c:[[@LINE+1]] are accessed at random{{.*}} about {{[56]..(\.[0-9])?}} MiB
    uint64_t *table = malloc(BYTES);
    fill(table, BYTES, 0);
    uint64_t seed = 1;
    long accesses = 0;
    long blocks = usage_of(RUSAGE_SELF).ru_inblock;
    /* This runs for 8 s, or on a busy disk until the message comes. */
    for (double start = seconds(); seconds() < start + (has_warned() ? 8 : 60); accesses++) {
        size_t index = random_below(&seed, BYTES / 8);
        REQUIRE(((volatile uint64_t *)table)[index] == 3 * index);
    }
    REQUIRE(512 * (usage_of(RUSAGE_SELF).ru_inblock - blocks) / accesses < 64 * 1024);

    /* A sequential pass that follows gets large reads again. */
    long faults = usage_of(RUSAGE_SELF).ru_majflt;
    for (size_t index = 0; index < BYTES / 8; index += 64)
        REQUIRE(((volatile uint64_t *)table)[index] == 3 * index);
    REQUIRE(usage_of(RUSAGE_SELF).ru_majflt - faults < (long)(BYTES / PAGE / 4));
    free(table);
}
