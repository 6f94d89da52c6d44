// Adapters move between tiers within their budgets, are rounded to int8 only once, and have their
// requests grouped. The hot tier is tested in the pool's own pages and in an arena.
// RUN: %plain %s %libmai -lm -o %t && %tight MAI_MAX_RSS=1G %t && %tight MAI_MAX_RSS=1G %t arena
#include "pools.h"

#include <math.h>

#define BYTES (256 * KIB)
#define LARGE_FLOATS (3 * MIB - 5)

static mai_pool *pool;
static mai_adapters *set;

static void start(size_t hot, size_t warm, size_t cold, uint64_t count)
{
    static uint64_t weights[BYTES / 8];
    REQUIRE(mai_adapters_free(set) == 0 && stats_of(pool).blocks == 0);
    REQUIRE((set = mai_adapters_new(
                 pool, &(mai_adapter_budgets){sizeof(mai_adapter_budgets), hot, warm, cold})));
    for (uint64_t id = 0; id < count; id++) {
        fill(weights, BYTES, id);
        REQUIRE(mai_adapter_load(set, id, weights, BYTES, MAI_ADAPTER_LOSSLESS) == 0);
    }
}

static void use(uint64_t id)
{
    REQUIRE(holds(reached(mai_adapter_acquire(set, id, MAI_NO_WAIT)), BYTES, id));
    REQUIRE(mai_adapter_release(set, id) == 0);
}

static int tiers_are(const char *letters)
{
    int all = 1;
    for (size_t id = 0; letters[id]; id++)
        all &= "HWC"[mai_adapter_tier(set, id)] == letters[id];
    return all;
}

static void tiers(void)
{
    start(3 * BYTES, 2 * BYTES, 80 * BYTES, 80);
    for (uint64_t id = 0; id < 6; id++)
        use(id);
    REQUIRE(tiers_are("CWWHHHC"));
    use(1);
    use(1);
    REQUIRE(tiers_are("CHWWHHC"));
    const uint64_t *loads = (mai_pool_stats[])
    {
        stats_of(pool)
    } -> adapter_loads;
    REQUIRE(loads[MAI_TIER_HOT] == 1 && loads[MAI_TIER_WARM] == 1 && loads[MAI_TIER_COLD] == 6);
    /* Adapters that are used once do not displace one that was used twice. */
    for (uint64_t id = 6; id < 80; id++)
        use(id);
    REQUIRE(tiers_are("CHCCCCC") && stats_of(pool).allocated_bytes == 3 * BYTES);

    FAILS(mai_adapter_load(set, 0, "", 1, MAI_ADAPTER_LOSSLESS), EEXIST);
    FAILS(mai_adapter_load(set, 80, "", 1, MAI_ADAPTER_LOSSLESS), ENOSPC);
    FAILS(mai_adapter_load(set, 80, "", 4 * BYTES, MAI_ADAPTER_LOSSLESS), E2BIG);
    FAILS(mai_adapter_load(set, 80, (float[]){1, NAN}, 8, MAI_ADAPTER_INT8), EINVAL);
    FAILS(mai_adapter_load(set, 80, "", 1, MAI_ADAPTER_INT8), EINVAL);
    FAILS(mai_adapter_release(set, 1), EINVAL);
    REFUSES(mai_adapter_acquire(set, 80, MAI_NO_WAIT), ENOENT);
    for (uint64_t id = 0; id < 3; id++)
        REQUIRE(mai_adapter_acquire(set, id, MAI_NO_WAIT));
    REFUSES(mai_adapter_acquire(set, 3, 10), ENOMEM);
    FAILS(mai_adapter_unload(set, 0), EBUSY);
    FAILS(mai_adapters_free(set), EBUSY);
    for (uint64_t id = 0; id < 3; id++)
        REQUIRE(mai_adapter_release(set, id) == 0 && mai_adapter_unload(set, id) == 0);
    FAILS(mai_adapter_unload(set, 0), ENOENT);
    REQUIRE(mai_adapter_load(set, 80, "", 1, MAI_ADAPTER_LOSSLESS) == 0);
}

/* The adapter here is larger than the cold tier's own pool. */
static void rounded_once(void)
{
    static float weights[LARGE_FLOATS], first[LARGE_FLOATS];
    start(sizeof weights, sizeof weights / 3, 0, 0);
    for (size_t i = 0; i < LARGE_FLOATS; i++)
        weights[i] = sinf((float)i);
    REQUIRE(mai_adapter_load(set, 0, weights, sizeof weights, MAI_ADAPTER_INT8) == 0);
    REQUIRE(mai_adapter_load(set, 1, weights, sizeof weights, MAI_ADAPTER_LOSSLESS) == 0);
    memcpy(first, reached(mai_adapter_acquire(set, 0, MAI_NO_WAIT)), sizeof first);
    for (size_t i = 0; i < LARGE_FLOATS; i++)
        REQUIRE(fabsf(first[i] - weights[i]) <= 1.F / 253);
    for (uint64_t turn = 1; turn < 5; turn++) {
        REQUIRE(mai_adapter_release(set, 1 - turn % 2) == 0);
        const void *now = reached(mai_adapter_acquire(set, turn % 2, MAI_NO_WAIT));
        REQUIRE(memcmp(now, turn % 2 ? (void *)weights : first, sizeof first) == 0);
        REQUIRE(tiers_are(turn % 2 ? "WH" : "HC"));
    }
    mai_adapter_release(set, 0);
}

static void expect_batch(size_t most_requests, const char *expected)
{
    void *requests[8];
    mai_adapter_group groups[8];
    char text[32] = "";
    char *end = text;
    int count = mai_adapters_form_batch(set, requests, most_requests, groups, 8, MAI_NO_WAIT);
    REQUIRE(count >= 0);
    for (const mai_adapter_group *group = groups; group < groups + count; group++) {
        REQUIRE(holds(reached(group->weights), BYTES, group->id));
        *end++ = (char)('0' + group->id);
        for (size_t i = 0; i < group->count; i++)
            *end++ = (char)(uintptr_t)group->requests[i];
    }
    for (int i = 0; i < count; i++)
        REQUIRE(mai_adapter_release(set, groups[i].id) == 0);
    REQUIRE(strcmp(text, expected) == 0);
}

static void enqueue(const char *text)
{
    for (; *text; text += 2)
        REQUIRE(mai_adapter_enqueue(set, (uint64_t)(text[0] - '0'), (void *)(uintptr_t)text[1]) ==
                0);
}

static void batches(void)
{
    start(3 * BYTES, 1, 0, 6);
    enqueue("4a2b4c0d5e2f");
    FAILS(mai_adapter_unload(set, 5), EBUSY);
    expect_batch(8, "4ac2bf0d");
    expect_batch(8, "5e");
    expect_batch(8, "");
    enqueue("1a1b1c3d");
    expect_batch(2, "1ab");
    expect_batch(2, "3d1c");

    /* With the rest of the pool pinned, a batch is smaller, or fails and keeps its requests. */
    start(3 * BYTES, 1, 0, 6);
    mai_block *rest = mai_pool_alloc(pool, 15 * MIB, MAI_CONTENT_KV_CACHE);
    mai_block *last = mai_pool_alloc(pool, MIB, MAI_CONTENT_KV_CACHE);
    REQUIRE(mai_pin(rest, MAI_WRITE) && mai_pin(last, MAI_WRITE));
    enqueue("0a1b2c");
    FAILS(mai_adapters_form_batch(set, (void *[3]){0}, 3, (mai_adapter_group[3]){0}, 3, 10),
          ENOMEM);
    mai_unpin(last);
    expect_batch(8, "0a1b2c");
}

int main(int argc, char **argv)
{
    (void)argv;
    device its = {0};
    mai_pool_options options =
        argc > 1 ? on_device(&its, 16 * MIB) : (mai_pool_options){.size = sizeof options};
    reach = argc > 1 ? DEVICE_OFFSET : 0;
    pool = mai_pool_new(16 * MIB, &options);
    REFUSES(mai_adapters_new(pool, &(mai_adapter_budgets){.size = sizeof(mai_adapter_budgets),
                                                          .hot_bytes = 17 * MIB}),
            E2BIG);
    tiers();
    rounded_once();
    batches();
}
