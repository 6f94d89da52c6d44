// Random probes of a table that cannot fit get small pages, and one message with the site.
// REQUIRES: hard-cap
// RUN: %cc %s -o %t && %capped 64M %t 2>&1 | FileCheck %s --implicit-check-not=mai:
#include "inspect.h"

#define BYTES (512 * MIB)

int main(void)
{
    // CHECK: mai: the 512 MiB allocated at {{.*}}hopeless.c:[[@LINE+1]] are accessed at random{{.*}} about {{[56]..(\.[0-9])?}} MiB
    uint64_t *table = malloc(BYTES);
    fill(table, BYTES, 0);
    uint64_t seed = 1;
    long probes = 0;
    long blocks = usage_of(RUSAGE_SELF).ru_inblock;
    /* The time counts from when the probes must have been noticed, however slow the disk is. */
    for (double end = 0; probes < 3000 || seconds() < end; probes++) {
        end = probes < 3000 ? seconds() + 8 : end;
        size_t index = random_below(&seed, BYTES / 8);
        REQUIRE(((volatile uint64_t *)table)[index] == 3 * index);
    }
    REQUIRE(512 * (usage_of(RUSAGE_SELF).ru_inblock - blocks) / probes < 64 * 1024);

    /* A sweep that follows gets large reads again. */
    long faults = usage_of(RUSAGE_SELF).ru_majflt;
    for (size_t index = 0; index < BYTES / 8; index += 64)
        REQUIRE(((volatile uint64_t *)table)[index] == 3 * index);
    REQUIRE(usage_of(RUSAGE_SELF).ru_majflt - faults < (long)(BYTES / PAGE / 4));
    free(table);
}
