// RUN: timeout 200 %build/test/unit_heap
// Threads allocate, resize, loop over and free regions, and check them against a model. This uses
// everything below interpose/.
#include "cache/core/budget.h"
#include "cache/core/frames.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/prefetch/loop_stack.h"
#include "heap/announce.h"
#include "heap/pin.h"
#include "heap/region.h"
#include "os/memory.h"
#include "os/settings_parser.h"
#include "test/support/unit.h"

#include <pthread.h>
#include <signal.h>

#define THREADS 3
#define BLOCKS 4
#define STEPS 150

/* The model of a block: it holds what fill gives for `seed`. */
typedef struct block {
    char *data;
    size_t bytes;
    uint64_t seed;
} block;

static void on_fault(int number, siginfo_t *info, void *context)
{
    REQUIRE(number == SIGSEGV && mai_migration_explains_fault(info->si_addr, context));
}

static void install_fault_handler(void)
{
    struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO | SA_NODEFER};
    sigaction(SIGSEGV, &action, NULL);
}

/* Checks or fills the block as a compiled loop would. */
static void run_loop(const block *b, mai_use use, bool backward)
{
    mai_announcement loop = {.trips = b->bytes / 8, .count = 1};
    loop.accesses[0] =
        (mai_loop_access){.first = (uintptr_t)b->data + (backward ? b->bytes - 8 : 0),
                          .span = 8,
                          .stride = backward ? -8 : 8,
                          .bytes = 8,
                          .use = use};
    uint64_t stop = mai_cache.tiering ? mai_announce(&loop, &loop) : MAI_NEVER;
    for (uint64_t done = 0; done < loop.trips;) {
        uint64_t limit = mai_min(stop, loop.trips);
        uint64_t first = backward ? loop.trips - limit : done;
        if (use == MAI_USE_OVERWRITE)
            fill(b->data + 8 * first, 8 * (limit - done), b->seed + 3 * first);
        REQUIRE(holds(b->data + 8 * first, 8 * (limit - done), b->seed + 3 * first));
        done = limit;
        stop = mai_loop_step(&loop, done);
    }
}

static void act(block *b, uint64_t *seed)
{
    mai_request request = {.bytes = 8 * (1000 + random_below(seed, 3 * MIB))};
    uint64_t action = b->data ? random_below(seed, 6) : 0;
    if (action == 0) {
        if (b->data)
            mai_region_free(mai_region_of(b->data));
        b->data = mai_region_allocate(request);
    } else if (action == 1) {
        b->data = mai_region_resize(mai_region_of(b->data), request);
        REQUIRE(holds(b->data, mai_min(b->bytes, request.bytes), b->seed));
    }
    b->bytes = action <= 1 ? request.bytes : b->bytes;
    b->seed = action <= 3 ? next_random(seed) : b->seed;
    if (action == 3)
        fill(b->data, b->bytes, b->seed);
    else
        run_loop(b, action < 3 ? MAI_USE_OVERWRITE : MAI_USE_READ, random_below(seed, 2));
}

static void *run(void *argument)
{
    uint64_t seed = (uintptr_t)argument;
    block blocks[BLOCKS] = {0};
    for (int step = 0; step < STEPS; step++)
        act(&blocks[random_below(&seed, BLOCKS)], &seed);
    for (block *b = blocks; b < blocks + BLOCKS; b++) {
        run_loop(b, MAI_USE_READ, false);
        mai_region_free(mai_region_of(b->data));
    }
    return NULL;
}

static void publish(void)
{
}

TEST(contents_survive_and_nothing_stays_charged)
{
    mai_settings_load();
    mai_settings.max_rss = mai_memory_usage().anonymous + 80 * MIB;
    mai_cache.hooks = (mai_cache_hooks){.publish = publish,
                                        .install_fault_handler = install_fault_handler,
                                        .drop_spares = mai_heap_drop_spares};
    pthread_t threads[THREADS];
    for (size_t i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, run, (void *)i), 0);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);

    mai_cache_lock();
    mai_traffic_counters traffic = mai_traffic;
    size_t left = mai_charged(MAI_FOR_STREAMS) + mai_heap.live_bytes + mai_cache.line_count;
    size_t in_use = mai_charged(MAI_FOR_FRAMES) - mai_frames_spare_bytes();
    mai_cache_unlock();
    assert_true(traffic.read > 0 && traffic.written > 0);
    assert_true(traffic.reads_saved > 0 && traffic.writes_saved > 0);
    assert_int_equal(left, 0);
    assert_int_equal(in_use, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(contents_survive_and_nothing_stays_charged)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
