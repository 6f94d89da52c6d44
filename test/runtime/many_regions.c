// Thousands of live regions need no descriptor each, and no more addresses than their size.
// RUN: %cc %s -o %t
// RUN: ulimit -n 64 && ulimit -v 600000 && %tight MAI_THRESHOLD=64K %t
#include "inspect.h"

#define REGIONS 2000
#define BYTES (100 * PAGE / 4)

int main(void)
{
    static void *blocks[REGIONS];
    for (uint64_t i = 0; i < REGIONS; i++)
        blocks[i] = filled(BYTES, i);
    REQUIRE(stats().managed_allocations == REGIONS && stats().file_allocations > 0);
    REQUIRE(entries_in("/proc/self/fd") < 16);
    for (uint64_t i = 0; i < REGIONS; i++) {
        REQUIRE(holds(blocks[i], BYTES, i));
        free(blocks[i]);
    }
    REQUIRE(stats().live_managed_bytes == 0 && stats().arena_bytes == 0);
}
