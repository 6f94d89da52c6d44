/*
 * The time of one operation on a pool, and of its like in libc:
 *
 *     latency allocate PAGES    a thousand blocks in a row, against malloc
 *     latency recycle PAGES     one that is freed again at once, with the free
 *     latency pin THREADS       half a pin and an unpin, against half a lock and an unlock
 *     latency share THREADS     the same, with one block and one mutex for all
 */
#include "clock.h"
#include "pools.h"

#include <pthread.h>

#define PAGE_BYTES (2 * MIB)
#define IN_A_ROW 1000
#define ROUNDS 100
#define PINS 5000000
#define MOST_THREADS 2

static mai_pool *pool;

static void *allocate(int pooled, size_t bytes)
{
    void *volatile block = pooled ? mai_pool_alloc(pool, bytes, MAI_CONTENT_DATA) : malloc(bytes);
    REQUIRE(block);
    return block;
}

static void release(int pooled, void *block)
{
    if (pooled)
        mai_block_free(block);
    else
        free(block);
}

static double time_allocations(int pooled, size_t bytes, int recycle)
{
    static void *blocks[IN_A_ROW];
    double took = 0;
    for (int round = 0; round <= ROUNDS; round++) {
        double start = nanoseconds();
        for (size_t i = 0; i < IN_A_ROW; i++) {
            blocks[i] = allocate(pooled, bytes);
            if (recycle)
                release(pooled, blocks[i]);
        }
        took += round > 0 ? nanoseconds() - start : 0;
        for (size_t i = 0; !recycle && i < IN_A_ROW; i++)
            release(pooled, blocks[i]);
    }
    return took / ROUNDS / IN_A_ROW;
}

typedef struct target {
    _Alignas(128) pthread_mutex_t mutex;
    mai_block *block;
} target;

static void *pin_often(void *argument)
{
    mai_block *block = ((target *)argument)->block;
    for (int i = 0; i < PINS; i++) {
        REQUIRE(mai_pin(block, MAI_READ));
        mai_unpin(block);
    }
    return NULL;
}

static void *lock_often(void *argument)
{
    for (int i = 0; i < PINS; i++) {
        pthread_mutex_lock(&((target *)argument)->mutex);
        pthread_mutex_unlock(&((target *)argument)->mutex);
    }
    return NULL;
}

static double time_pins(int pooled, size_t count, int share)
{
    target targets[MOST_THREADS];
    pthread_t threads[MOST_THREADS];
    REQUIRE(count <= MOST_THREADS);
    for (size_t i = 0; i < count; i++)
        targets[i] =
            (target){PTHREAD_MUTEX_INITIALIZER, new_block(pool, 4 * KIB, MAI_CONTENT_DATA, 0)};
    double start = nanoseconds();
    for (size_t i = 0; i < count; i++)
        pthread_create(&threads[i], NULL, pooled ? pin_often : lock_often, &targets[share ? 0 : i]);
    for (size_t i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    return (nanoseconds() - start) / PINS / 2;
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 3);
    size_t count = strtoul(argv[2], NULL, 10);
    pool = mai_pool_new(512 * PAGE_BYTES, NULL);
    int recycle = strcmp(argv[1], "recycle") == 0;
    for (int pooled = 0; pooled <= 1; pooled++) {
        double took = recycle || strcmp(argv[1], "allocate") == 0
                          ? time_allocations(pooled, count * PAGE_BYTES, recycle)
                          : time_pins(pooled, count, strcmp(argv[1], "share") == 0);
        fprintf(stderr, "%s %.1f\n", pooled ? "ns" : "plain_ns", took);
    }
}
