// Pools and the managed heap share one limit, and the predictor works for both.
// REQUIRES: hard-cap
// RUN: %cc %s -o %t && %capped 96M %t
#include "pools.h"

#include <mai.h>

#define BLOCKS 100
#define BLOCK_BYTES (2 * MIB)
#define ARRAY_BYTES (160 * MIB)

static mai_block *blocks[BLOCKS];

static size_t useful_readahead_bytes(void)
{
    MaiStats stats;
    mai_get_stats_sized(&stats, sizeof stats);
    REQUIRE(stats.pool_pins > 0 && stats.pool_used_bytes <= stats.pool_capacity_bytes);
    return stats.policy_prefetch_useful_bytes;
}

static void go_through(size_t step, int passes)
{
    for (size_t i = 0; i < (size_t)passes * BLOCKS; i++) {
        size_t index = (i + step * i * i) % BLOCKS;
        REQUIRE(block_holds(blocks[index], index));
    }
}

int main(void)
{
    mai_pool_options options = {.size = sizeof options, .wait_ms = 100};
    mai_pool *pool = mai_pool_new(BLOCKS * BLOCK_BYTES, &options);
    for (size_t i = 0; i < BLOCKS; i++)
        blocks[i] = new_block(pool, BLOCK_BYTES, MAI_CONTENT_DATA, i);
    go_through(0, 2);
    size_t in_a_row = useful_readahead_bytes();
    REQUIRE(in_a_row > 50 * BLOCK_BYTES);
    /* The order repeats, but has no fixed stride. */
    go_through(10, 4);
    REQUIRE(useful_readahead_bytes() > in_a_row + 50 * BLOCK_BYTES);

    /* Pins are refused before they would make the kernel kill the process. */
    size_t pinned = 0;
    while (mai_pin(blocks[pinned], MAI_WRITE))
        pinned++;
    REQUIRE(errno == ENOMEM && strstr(mai_pool_error(), "limit") && pinned > 30);
    while (pinned > 4)
        mai_unpin(blocks[--pinned]);

    /* The list of pins is cold too. */
    mai_pinning *array = filled(ARRAY_BYTES, 5);
    for (int pass = 0; pass < 2; pass++) {
        REQUIRE(holds(array, ARRAY_BYTES, 5));
        go_through(0, 1);
    }
    array[0] = array[1] = (mai_pinning){blocks[50], MAI_READ, NULL};
    REQUIRE(mai_reclaim_all() == 0 && mai_pin_all(array, 2, MAI_USUAL_WAIT) == 0);
    REQUIRE(holds(array[1].data, BLOCK_BYTES, 50));
}
