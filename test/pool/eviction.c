// A pool chooses what to evict by its watermarks, and by recency, priority and size, and keeps the
// contents. This is tested with several page sizes and in an arena.
// RUN: %plain %s %libmai -o %t
// RUN: %tight MAI_MAX_RSS=1G %t 2048
// RUN: %tight MAI_MAX_RSS=1G %t 4096 && %tight MAI_MAX_RSS=1G %t 512 arena
// On a node with much memory, a line is larger than any page.
// RUN: %tight MAI_MAX_RSS=1G MAI_MIGRATION_CHUNK=16M %t 512
#include "inspect.h"
#include "pools.h"

#include <mai.h>

#define PAGES 20
#define BLOCKS 40
#define SMALL 16000

static mai_pool_options options;
static device its;
static size_t page;
static mai_pool *pool;
static mai_block *blocks[BLOCKS];

static void start(unsigned high, unsigned low)
{
    REQUIRE(mai_pool_free(pool) == 0);
    options.high_percent = high;
    options.low_percent = low;
    REQUIRE((pool = mai_pool_new(PAGES * page, &options)));
}

static void make(size_t from, size_t to, mai_content content)
{
    for (size_t i = from; i < to; i++)
        blocks[i] = new_block(pool, page, content, i);
}

/* Evictions run in the background, so this waits until that many have finished. */
static void settle(uint64_t evictions)
{
    for (double start = seconds(); stats_of(pool).evictions < evictions; usleep(1000))
        REQUIRE(seconds() < start + 60);
    REQUIRE(stats_of(pool).evictions == evictions);
}

static uint64_t misses_of(size_t from, size_t to)
{
    uint64_t before = stats_of(pool).misses;
    for (size_t i = from; i < to; i++)
        REQUIRE(block_holds(blocks[i], i));
    return stats_of(pool).misses - before;
}

static size_t bytes_stored(void)
{
    MaiStats stats;
    mai_get_stats_sized(&stats, sizeof stats);
    return options.arena ? its.copied_out : stats.policy_migration_write_bytes;
}

static void watermarks_and_recency(void)
{
    start(90, 50);
    make(0, 18, MAI_CONTENT_DATA);
    REQUIRE(stats_of(pool).used_bytes == 18 * page && stats_of(pool).evictions == 0);
    REQUIRE(misses_of(0, 2) == 0);
    make(18, 19, MAI_CONTENT_DATA);
    settle(9);
    REQUIRE(stats_of(pool).used_bytes == 10 * page);
    REQUIRE(misses_of(0, 2) + misses_of(11, 19) == 0 && misses_of(2, 3) == 1);
}

static void priority(void)
{
    const mai_content order[] = {MAI_CONTENT_KV_CACHE,   MAI_CONTENT_LORA_WEIGHT,
                                 MAI_CONTENT_DATA,       MAI_CONTENT_GRADIENT,
                                 MAI_CONTENT_ACTIVATION, MAI_CONTENT_TEMP_BUFFER};
    for (size_t i = 0; i < 5; i++) {
        start(100, 100);
        make(0, 10, order[i]);
        make(10, 20, order[i + 1]);
        make(20, 25, order[i]);
        settle(5);
        REQUIRE(misses_of(0, 10) == 0);
    }
}

static void size(void)
{
    start(100, 100);
    make(0, 1, MAI_CONTENT_DATA);
    mai_block *large = new_block(pool, 10 * page, MAI_CONTENT_DATA, 0);
    make(1, 11, MAI_CONTENT_DATA);
    settle(1);
    REQUIRE(misses_of(0, 11) == 0 && block_holds(large, 0));
}

/* In a cycle over more blocks than fit, LRU would load every block in each pass. */
static void cycle(void)
{
    start(100, 100);
    size_t stored = bytes_stored();
    make(0, BLOCKS, MAI_CONTENT_DATA);
    misses_of(0, BLOCKS);
    misses_of(0, BLOCKS);
    uint64_t before = stats_of(pool).evictions;
    for (int pass = 0; pass < 4; pass++)
        misses_of(0, BLOCKS);
    REQUIRE(stats_of(pool).evictions - before < 4 * 32);
    REQUIRE(bytes_stored() - stored <= BLOCKS * page);
}

static void writes_and_overwrites(void)
{
    start(0, 0);
    make(0, BLOCKS, MAI_CONTENT_DATA);
    for (size_t i = 0; i < BLOCKS; i++) {
        /* The block stays resident, so the write pin takes the fast path and only sets a flag. */
        REQUIRE(block_holds(blocks[i], i));
        fill(reached(mai_pin(blocks[i], MAI_WRITE)), page, i + 1);
        mai_unpin(blocks[i]);
    }
    for (size_t i = 0; i < BLOCKS; i++)
        REQUIRE(block_holds(blocks[i], i + 1));
    start(0, 0);
    make(0, BLOCKS, MAI_CONTENT_DATA);
    for (size_t i = 0; i < BLOCKS; i++)
        refill(blocks[i], i);
    REQUIRE(stats_of(pool).misses == 0 && misses_of(0, BLOCKS) > 0);
}

static void small_blocks_share(void)
{
    static mai_block *small[SMALL];
    start(0, 0);
    size_t bytes = page / 512;
    for (size_t i = 0; i < SMALL; i++) {
        small[i] = new_block(pool, bytes - 8, MAI_CONTENT_DATA, i);
        REQUIRE(i > 9000 || stats_of(pool).evictions == 0);
    }
    /* An overwrite discards only its own block, and not the others on the page. */
    for (size_t i = 0; i < SMALL; i += 512)
        refill(small[i], i);
    for (size_t i = 0; i < SMALL; i++)
        REQUIRE(block_holds(small[i], i) && mai_block_free(small[i]) == 0);
    REQUIRE(stats_of(pool).allocated_bytes == 0 && stats_of(pool).used_bytes == 0);
}

static void discards(void)
{
    start(0, 0);
    size_t stored = bytes_stored();
    for (size_t i = 0; i < BLOCKS; i++) {
        make(i, i + 1, MAI_CONTENT_DATA);
        REQUIRE(mai_block_set_discardable(blocks[i], 1) == 0);
        REQUIRE(i != 1 || mai_block_set_discardable(blocks[i], 0) == 0);
    }
    REQUIRE(bytes_stored() - stored <= page && stats_of(pool).discards >= BLOCKS - PAGES);
    REFUSES(mai_pin(blocks[0], MAI_READ), ENODATA);
    REQUIRE(mai_block_set_discardable(blocks[2], 0) == 0);
    REFUSES(mai_pin(blocks[2], MAI_WRITE), ENODATA);
    refill(blocks[0], 0);
    REQUIRE(misses_of(0, 2) == 1 && misses_of(BLOCKS - 1, BLOCKS) == 0);
}

static void failing_copies(void)
{
    start(100, 100);
    make(0, 21, MAI_CONTENT_DATA);
    its.failure = EXDEV;
    REFUSES(mai_pin(blocks[0], MAI_READ), EXDEV);
    REQUIRE(mai_block_free(blocks[20]) == 0);
    REFUSES(mai_pin(blocks[0], MAI_READ), EXDEV);
    its.failure = 0;
    misses_of(0, 20);
}

int main(int argc, char **argv)
{
    page = strtoul(argv[1], NULL, 10) * KIB;
    options = argc > 2 ? on_device(&its, PAGES * page) : (mai_pool_options){.size = sizeof options};
    options.page_bytes = page;
    reach = argc > 2 ? DEVICE_OFFSET : 0;
    discards();
    watermarks_and_recency();
    priority();
    size();
    cycle();
    writes_and_overwrites();
    small_blocks_share();
    if (argc > 2)
        failing_copies();
}
