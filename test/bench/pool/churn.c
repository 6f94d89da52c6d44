/*
 * How full a pool stays while blocks of mixed sizes are freed and made at random:
 *
 *     churn pages|bytes|arena PAGE_KIB
 *
 * The sizes are 1 to 8 pages, or else 4 KiB to 8 MiB with each doubling as likely as the next.
 * Together they take twice the pool, whose watermarks are at 100% and 99%.
 */
#include "pools.h"

#include <math.h>

#define POOL_BYTES (192 * MIB)
#define MOST_BLOCKS 100000
#define STEPS 3000

static size_t some_size(uint64_t *seed, int whole_pages)
{
    double doublings = (double)random_below(seed, 11000) / 1000;
    return whole_pages ? (1 + random_below(seed, 8)) * 2 * MIB
                       : (size_t)(512 * exp2(doublings)) * 8;
}

int main(int argc, char **argv)
{
    static mai_block *blocks[MOST_BLOCKS];
    REQUIRE(argc == 3);
    device its = {0};
    mai_pool_options options = {.size = sizeof options};
    if (strcmp(argv[1], "arena") == 0) {
        options = on_device(&its, POOL_BYTES);
        options.staging_bytes = 0;
        reach = DEVICE_OFFSET;
    }
    options.page_bytes = strtoul(argv[2], NULL, 10) * KIB;
    options.high_percent = 100;
    options.low_percent = 99;
    mai_pool *pool = mai_pool_new(POOL_BYTES, &options);
    size_t goal = 2 * POOL_BYTES;
    size_t count = 0;
    size_t live = 0;
    uint64_t seed = 1;
    double used = 0;
    double stranded = 0;
    for (int step = 0; step < 2 * STEPS; step++) {
        while (live > goal) {
            size_t index = random_below(&seed, count);
            live -= mai_block_bytes(blocks[index]);
            REQUIRE(mai_block_free(blocks[index]) == 0);
            blocks[index] = blocks[--count];
        }
        size_t bytes = some_size(&seed, strcmp(argv[1], "pages") == 0);
        blocks[count++] = new_block(pool, bytes, MAI_CONTENT_DATA, seed);
        live += bytes;
        REQUIRE(block_holds(blocks[count - 1], seed));
        mai_pool_stats stats = step >= STEPS ? stats_of(pool) : (mai_pool_stats){0};
        used += (double)stats.used_bytes;
        stranded += (double)stats.stranded_bytes;
    }
    fprintf(stderr, "utilization %.4f\nfragmentation %.4f\n", used / STEPS / POOL_BYTES,
            stranded / STEPS / POOL_BYTES);
}
