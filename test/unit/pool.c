// RUN: timeout 200 %build/test/unit_pool
// RUN: timeout 200 setarch -R %build/test/raced_pool
// Threads use pools in every way at once, against a model. The second run is under TSan.
#include "cache/core/budget.h"
#include "cache/core/frames.h"
#include "cache/core/state.h"
#include "heap/region.h"
#include "os/settings_parser.h"
#include "test/support/pools.h"
#include "test/support/unit.h"

#include <pthread.h>

#define THREADS 4
#define OWN_BLOCKS 12
#define SHARED_BLOCKS 8
#define ADAPTERS 24
#define POOL_BYTES (8 * MIB)

/* The model of a block: it holds what fill gives for `seed`, unless it has been discarded. */
typedef struct model {
    mai_block *block;
    uint64_t seed;
    bool discardable, lost;
} model;

static mai_pool *pool;
static mai_adapters *adapters;
static int steps = 400;
/* Each of these blocks holds one counter for each thread. */
static mai_block *shared[SHARED_BLOCKS];
/* A block that any thread may free and replace at any time. */
static mai_block *_Atomic contested;

static size_t some_size(uint64_t *seed)
{
    return random_below(seed, 8) == 0 ? 512 * KIB
                                      : 8 * (1 + random_below(seed, 80 << random_below(seed, 11)));
}

static void check_pinned(model *it, const void *pinned)
{
    it->lost = !pinned && errno == ENODATA;
    REQUIRE(it->lost ? it->discardable
                     : holds(reached(pinned), mai_block_bytes(it->block), it->seed));
}

static void replace(model *it, uint64_t *seed)
{
    REQUIRE(mai_block_free(it->block) == 0);
    *it = (model){.seed = next_random(seed)};
    mai_draft draft = {.bytes = some_size(seed), .content = (mai_content)random_below(seed, 6)};
    REQUIRE(mai_pool_prepare(pool, &draft, 1, MAI_USUAL_WAIT) == 0);
    fill(reached(draft.data), draft.bytes, it->seed);
    bool keep = random_below(seed, 2);
    REQUIRE((keep ? mai_pool_commit : mai_pool_rollback)(&draft, 1) == 0);
    it->block = keep ? draft.block : new_block(pool, some_size(seed), draft.content, it->seed);
}

static void use_own(model *own, uint64_t *seed)
{
    model *it = &own[random_below(seed, OWN_BLOCKS)];
    model *other = &own[random_below(seed, OWN_BLOCKS)];
    uint64_t action = it->block && other->block ? random_below(seed, 6) : 0;
    mai_pinning pins[] = {{it->block, MAI_WRITE, NULL}, {other->block, MAI_READ, NULL}};
    if (action == 0) {
        replace(it, seed);
    } else if (action == 1) {
        refill(it->block, it->seed = next_random(seed));
    } else if (action == 2) {
        it->discardable = true;
        REQUIRE(mai_block_set_discardable(it->block, (int)random_below(seed, 2)) == 0);
    } else if (action == 3) {
        check_pinned(it, mai_pin(it->block, MAI_READ));
        REQUIRE(mai_unpin_checked(it->block) == (it->lost ? -1 : 0));
    } else if (mai_pin_async(pins, 2, MAI_USUAL_WAIT) == 0) {
        if (action == 4) {
            check_pinned(other, mai_pin_await(other->block));
            check_pinned(it, mai_pin_await(it->block));
            fill(reached(mai_pin_await(it->block)), mai_block_bytes(it->block), ++it->seed);
        }
        REQUIRE(mai_unpin_checked(it->block) == 0 && mai_unpin_checked(other->block) == 0);
    } else {
        REQUIRE(errno == ENODATA && (it->discardable || other->discardable));
    }
}

static void use_shared(size_t thread, uint64_t *counts, uint64_t *seed)
{
    size_t index = random_below(seed, SHARED_BLOCKS);
    for (int i = 0; i < 50; i++) {
        uint64_t *words = reached(mai_pin(shared[index], MAI_WRITE));
        REQUIRE(words[thread]++ == 3 * thread + counts[index]++);
        mai_unpin(shared[index]);
    }
}

/* In whatever order pins and frees come, a pin that succeeds has the block that it asked for. */
static void race_with_frees(uint64_t *seed)
{
    for (int i = 0; i < 20; i++) {
        mai_block *seen = contested;
        const void *pinned = mai_pin(seen, MAI_READ);
        REQUIRE(pinned ? holds(reached(pinned), 64, (uintptr_t)seen) : errno == EINVAL);
        if (pinned)
            mai_unpin(seen);
        if (random_below(seed, 4) > 0 || mai_block_free(seen) != 0)
            continue;
        mai_block *next = mai_pool_alloc(pool, 64, MAI_CONTENT_TEMP_BUFFER);
        refill(next, (uintptr_t)next);
        contested = next;
    }
}

static size_t bytes_of_adapter(uint64_t id)
{
    return (id + 1) * 8 * KIB;
}

static void use_adapters(uint64_t *seed)
{
    uint64_t id = random_below(seed, ADAPTERS);
    REQUIRE(holds(reached(mai_adapter_acquire(adapters, id, MAI_USUAL_WAIT)), bytes_of_adapter(id),
                  id));
    REQUIRE(mai_adapter_release(adapters, id) == 0);
    for (int i = 0; i < 3; i++) {
        id = random_below(seed, ADAPTERS);
        REQUIRE(mai_adapter_enqueue(adapters, id, (void *)id) == 0);
    }
    void *requests[4];
    mai_adapter_group groups[4];
    int count = mai_adapters_form_batch(adapters, requests, 4, groups, 4, MAI_USUAL_WAIT);
    REQUIRE(count >= 0);
    for (const mai_adapter_group *group = groups; group < groups + count; group++) {
        REQUIRE(group->requests[group->count - 1] == (void *)group->id);
        REQUIRE(holds(reached(group->weights), bytes_of_adapter(group->id), group->id));
        REQUIRE(mai_adapter_release(adapters, group->id) == 0);
    }
}

static void *run(void *argument)
{
    size_t thread = (uintptr_t)argument;
    uint64_t seed = thread;
    model own[OWN_BLOCKS] = {0};
    uint64_t counts[SHARED_BLOCKS] = {0};
    for (int step = 0; step < steps; step++) {
        uint64_t action = random_below(&seed, 10);
        if (action == 0)
            use_shared(thread, counts, &seed);
        else if (action == 1)
            race_with_frees(&seed);
        else if (action == 2)
            use_adapters(&seed);
        else
            use_own(own, &seed);
    }
    return NULL;
}

static void load_adapters(void)
{
    static uint64_t weights[ADAPTERS * KIB];
    adapters = mai_adapters_new(
        pool, &(mai_adapter_budgets){sizeof(mai_adapter_budgets), 512 * KIB, 512 * KIB, 0});
    for (uint64_t id = 0; id < ADAPTERS; id++) {
        fill(weights, sizeof weights, id);
        assert_int_equal(
            mai_adapter_load(adapters, id, weights, bytes_of_adapter(id), MAI_ADAPTER_LOSSLESS), 0);
    }
}

static void stress(size_t bytes, mai_pool_options options)
{
    options.size = sizeof options;
    options.wait_ms = MAI_WAIT_FOREVER;
    reach = options.arena ? DEVICE_OFFSET : 0;
    pool = mai_pool_new(bytes, &options);
    load_adapters();
    for (size_t i = 0; i < SHARED_BLOCKS; i++)
        shared[i] = new_block(pool, 300 * KIB, MAI_CONTENT_DATA, 0);
    contested = mai_pool_alloc(pool, 64, MAI_CONTENT_DATA);
    refill(contested, (uintptr_t)contested);
    pthread_t threads[THREADS];
    for (size_t i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, run, (void *)i), 0);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);

    mai_pool_stats stats = stats_of(pool);
    assert_true(stats.evictions > 0 && stats.misses > 0 && stats.refused == 0);
    assert_true(stats.used_bytes + stats.stranded_bytes <= stats.capacity_bytes);
    assert_int_equal(mai_adapters_free(adapters), 0);
    assert_int_equal(mai_pool_free(pool), 0);
    mai_cache_lock();
    size_t left = mai_charged(MAI_FOR_LONG_PINS) + mai_charged(MAI_FOR_REGIONS) +
                  mai_charged(MAI_FOR_READAHEAD) + mai_cache.line_count +
                  mai_charged(MAI_FOR_FRAMES) - mai_frames_spare_bytes();
    mai_cache_unlock();
    assert_int_equal(left, 0);
}

TEST(small_pages_in_place)
{
    stress(3 * MIB, (mai_pool_options){0});
}

TEST(pages_of_a_line_and_no_slack)
{
    stress(POOL_BYTES,
           (mai_pool_options){.page_bytes = 2 * MIB, .fit = MAI_FIRST_FIT, .low_percent = 100});
}

TEST(in_an_arena)
{
    static device its;
    stress(2 * MIB, on_device(&its, 2 * MIB));
}

static void do_nothing(void)
{
}

int main(int argc, char **argv)
{
    steps = argc > 1 ? atoi(argv[1]) : steps;
    mai_settings_load();
    mai_cache.hooks = (mai_cache_hooks){
        .prepare = do_nothing, .publish = do_nothing, .drop_spares = mai_heap_drop_spares};
    const struct CMUnitTest tests[] = {cmocka_unit_test(small_pages_in_place),
                                       cmocka_unit_test(pages_of_a_line_and_no_slack),
                                       cmocka_unit_test(in_an_arena)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
