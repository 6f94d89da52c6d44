// RUN: ASAN_OPTIONS=quarantine_size_mb=1 timeout 200 %build/test/unit_soft
// Threads read and write soft values against a model, while pages are taken from under them.
#include "cache/core/state.h"
#include "heap/region.h"
#include "os/memory.h"
#include "os/raw.h"
#include "os/settings_parser.h"
#include "soft/segment.h"
#include "test/support/soft_memory.h"
#include "test/support/unit.h"

#include <pthread.h>

#define THREADS 3
#define MOST_VALUES 30000
#define MOST_BYTES (3 * MIB)

/*
 * Value i holds what fill gives for its version, which only thread i % THREADS raises: first in
 * `started`, which rebuilds go by, and once it is written in `finished`.
 */
static _Atomic uint64_t started[MOST_VALUES], finished[MOST_VALUES];
static size_t value_bytes, value_count, steps;
static mai_soft_array *array;
static mai_soft_table *table;
static atomic_bool over;

static int rebuild(void *context, size_t index, void *out)
{
    (void)context;
    fill(out, value_bytes, started[index] << 32 | (index + 1));
    return 0;
}

static int rebuild_key(void *context, const void *key, size_t key_bytes, void *out)
{
    REQUIRE(key_bytes == sizeof(size_t));
    return rebuild(context, *(const size_t *)key, out);
}

static void check(size_t index, uint64_t *value)
{
    uint64_t least = finished[index];
    REQUIRE((array ? mai_soft_array_read(array, index, value)
                   : mai_soft_table_read(table, &index, sizeof index, value)) == 0);
    uint64_t version = value[0] >> 32;
    REQUIRE(version >= least && version <= started[index]);
    REQUIRE(holds(value, value_bytes, version << 32 | (index + 1)));
}

static void change(size_t index, uint64_t *value, bool forget)
{
    started[index]++;
    rebuild(NULL, index, value);
    if (array)
        REQUIRE((forget ? mai_soft_array_forget(array, index)
                        : mai_soft_array_write(array, index, value)) == 0);
    else
        REQUIRE((forget ? mai_soft_table_forget(table, &index, sizeof index)
                        : mai_soft_table_write(table, &index, sizeof index, value)) == 0);
    finished[index]++;
}

static void *run(void *argument)
{
    uint64_t seed = (uintptr_t)argument;
    uint64_t *value = malloc(value_bytes);
    for (size_t step = 0; step < steps; step++) {
        size_t index = random_below(&seed, 1 + random_below(&seed, step % 2 ? value_count : 6));
        if (index % THREADS == (uintptr_t)argument && random_below(&seed, 2))
            change(index, value, random_below(&seed, 4) == 0);
        else
            check(index, value);
    }
    free(value);
    return NULL;
}

/* As the kernel does, and more: it spares no page that is being written. */
static void *seize(void *argument)
{
    for (uint64_t seed = (uintptr_t)argument; !over; usleep(500)) {
        size_t bytes = (size_t)4096 << random_below(&seed, 8);
        mai_madvise(mai_soft_base + random_below(&seed, 32 * MIB / bytes) * bytes, bytes,
                    MADV_DONTNEED);
    }
    return NULL;
}

static void on_threads(void *(*function)(void *))
{
    pthread_t threads[THREADS];
    for (size_t i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, function, (void *)i), 0);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}

static void stress(size_t bytes, bool as_table)
{
    value_bytes = bytes;
    value_count = mai_min(MOST_VALUES, 200 * MIB / bytes);
    steps = mai_min(40000, 100 * MIB / bytes);
    array = as_table ? NULL : mai_soft_array_new(value_count, bytes, rebuild, NULL);
    table = as_table ? mai_soft_table_new(bytes, rebuild_key, NULL) : NULL;
    mai_soft_stats before = soft_stats();
    pthread_t thief;
    over = false;
    pthread_create(&thief, NULL, seize, (void *)bytes);
    on_threads(run);
    over = true;
    pthread_join(thief, NULL);
    assert_true(soft_stats().hits > before.hits);
    mai_soft_array_free(array);
    mai_soft_table_free(table);
}

TEST(no_value_is_ever_stale_or_torn)
{
    const size_t sizes[] = {8, 200, 4088, 4096, 70000, MOST_BYTES};
    for (size_t i = 0; i < 2 * MAI_COUNT(sizes); i++)
        stress(sizes[i / 2], i % 2);
    assert_true(soft_stats().seized_segments > 0 && soft_stats().dropped_bytes > 0);
}

static mai_soft_queue *queue;
static _Atomic unsigned times_popped[MOST_VALUES];

static void *push_and_pop(void *argument)
{
    uint64_t value[200 / 8];
    for (size_t i = (uintptr_t)argument; i < MOST_VALUES; i += THREADS) {
        rebuild(NULL, i, value);
        REQUIRE(mai_soft_queue_push(queue, i, i % 5 ? value : NULL) == 0);
        REQUIRE(mai_soft_queue_pop(queue, value) == 0 && holds(value, sizeof value, value[0]));
        times_popped[(uint32_t)value[0] - 1]++;
    }
    return NULL;
}

TEST(each_element_of_a_queue_is_popped_once)
{
    value_bytes = 200;
    queue = mai_soft_queue_new(value_bytes, rebuild, NULL);
    on_threads(push_and_pop);
    for (size_t i = 0; i < MOST_VALUES; i++)
        assert_int_equal(times_popped[i], 1);
    mai_soft_queue_free(queue);
}

static void *count_up(void *argument)
{
    (void)argument;
    for (int done = 0, swapped; done < 5000; done += swapped) {
        uint64_t seen;
        REQUIRE(mai_soft_array_read(array, 0, &seen) == 0);
        REQUIRE(mai_soft_array_swap(array, 0, &seen, &(uint64_t){seen + 1}, &swapped) == 0);
    }
    return NULL;
}

TEST(swaps_lose_no_update)
{
    value_source one = {.size = 8};
    uint64_t total;
    array = mai_soft_array_new(1, 8, rebuild_value, &one);
    assert_int_equal(mai_soft_array_read(array, 0, &total), 0);
    on_threads(count_up);
    assert_int_equal(mai_soft_array_read(array, 0, &total), 0);
    assert_int_equal(total, 1 + THREADS * 5000);
    mai_soft_array_free(array);
}

static void do_nothing(void)
{
}

int main(void)
{
    mai_settings_load();
    mai_settings.coordinator = NULL;
    mai_settings.max_rss = mai_memory_usage().anonymous + 96 * MIB;
    mai_cache.hooks = (mai_cache_hooks){
        .prepare = do_nothing, .publish = do_nothing, .drop_spares = mai_heap_drop_spares};
    const struct CMUnitTest tests[] = {cmocka_unit_test(swaps_lose_no_update),
                                       cmocka_unit_test(each_element_of_a_queue_is_popped_once),
                                       cmocka_unit_test(no_value_is_ever_stale_or_torn)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
