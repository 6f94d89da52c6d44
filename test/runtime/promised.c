// Small blocks that are allocated together get their room before they are touched, since a program
// can fill them faster than lines are evicted.
// RUN: %cc %s -o %t && %tight MAI_MAX_RSS=128M %t
#include "inspect.h"

#define BYTES (256 * MIB)
#define BLOCKS 28

static void *volatile blocks[BLOCKS];

int main(void)
{
    void *large = filled(BYTES, 1);
    size_t before = stats().current_rss_bytes;
    for (size_t i = 0; i < BLOCKS; i++) {
        blocks[i] = malloc(MIB / 2);
        REQUIRE(blocks[i]);
    }
    REQUIRE(stats().current_rss_bytes + BLOCKS * MIB / 8 < before);
    REQUIRE(holds(large, BYTES, 1));
    for (size_t i = 0; i < BLOCKS; i++)
        free(blocks[i]);
    free(large);
}
