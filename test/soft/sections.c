// Soft memory and a tiered array divide one budget, according to which of them would lose more
// time.
// REQUIRES: hard-cap
// RUN: %cc %s -o %t && %capped 128M %t
#include "soft_memory.h"

#include <mai.h>

#define ARRAY_BYTES (160 * MIB)
#define VALUES 1400

static value_source values = {.size = MIB / 16, .seconds = 300e-6};
static mai_soft_array *table;

static void look_up(void)
{
    static uint64_t seed;
    read_value(table, &values, random_below(&seed, VALUES));
}

int main(void)
{
    table = mai_soft_array_new(VALUES, values.size, rebuild_value, &values);
    EVENTUALLY(soft_stats().held_bytes > 80 * MIB, look_up());
    /* An array that fits takes its room from soft memory, and does not go to the disk. */
    void *volatile array = filled(88 * MIB, 1);
    EVENTUALLY(soft_stats().held_bytes < 36 * MIB, look_up());
    MaiStats stats;
    REQUIRE(mai_get_stats(&stats) == 0 && stats.migrated_to_file_bytes == 0);
    free(array);

    array = filled(ARRAY_BYTES, 2);
    EVENTUALLY(soft_stats().held_bytes > 60 * MIB, look_up());
    EVENTUALLY(soft_stats().held_bytes < 20 * MIB, REQUIRE(holds(array, ARRAY_BYTES, 2)));
}
