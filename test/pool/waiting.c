// Pins that do not fit wait or fail, pins of several blocks do not deadlock, loads run in the
// background, and a pin that lasts long is reported once.
// RUN: %plain %s %libmai -o %t
// RUN: %tight MAI_MAX_RSS=1G %t 2>&1 | FileCheck %s
// RUN: %tight MAI_MAX_RSS=1G %t arena 2>&1 | FileCheck %s
#include "inspect.h"
#include "pools.h"

#include <pthread.h>

#define BLOCKS 24
#define FITTING 8

static mai_pool *pool;
static mai_block *blocks[BLOCKS];

static void *unpin_soon(void *block)
{
    usleep(100000);
    mai_unpin(block);
    return NULL;
}

static void full(void)
{
    mai_pinning pins[FITTING + 1];
    for (size_t i = 0; i <= FITTING; i++)
        pins[i] = (mai_pinning){blocks[2 * i], MAI_READ, NULL};
    FAILS(mai_pin_all(pins, FITTING + 1, MAI_WAIT_FOREVER), E2BIG);
    REQUIRE(mai_pin_all(pins, FITTING, MAI_NO_WAIT) == 0);
    FAILS(mai_pin_all(&pins[FITTING], 1, MAI_NO_WAIT), ENOMEM);
    double start = seconds();
    REFUSES(mai_pin(blocks[1], MAI_READ), ENOMEM);
    REQUIRE(seconds() - start >= 0.05 && stats_of(pool).refused == 1);

    pthread_t other;
    pthread_create(&other, NULL, unpin_soon, pins[0].block);
    REQUIRE(mai_pin_all(&pins[FITTING], 1, MAI_WAIT_FOREVER) == 0);
    pthread_join(other, NULL);
    for (size_t i = 1; i <= FITTING; i++) {
        REQUIRE(holds(reached(pins[i].data), MIB, 2 * i));
        mai_unpin(pins[i].block);
    }
}

/* Each thread needs over half the pool, so pinning blocks one by one would deadlock. */
static void *pin_several(void *argument)
{
    uint64_t seed = (uintptr_t)argument;
    for (int round = 0; round < 40; round++) {
        mai_pinning pins[FITTING - 2];
        size_t first = random_below(&seed, BLOCKS);
        for (size_t i = 0; i < FITTING - 2; i++)
            pins[i] = (mai_pinning){blocks[(first + 5 * i) % BLOCKS], MAI_READ, NULL};
        REQUIRE(mai_pin_all(pins, FITTING - 2, MAI_WAIT_FOREVER) == 0);
        for (size_t i = 0; i < FITTING - 2; i++) {
            REQUIRE(holds(reached(pins[i].data), MIB, (first + 5 * i) % BLOCKS));
            mai_unpin(pins[i].block);
        }
    }
    return NULL;
}

static size_t bytes_read(void)
{
    MaiStats stats;
    mai_get_stats_sized(&stats, sizeof stats);
    return stats.policy_migration_read_bytes;
}

static void in_the_background(void)
{
    size_t before = bytes_read();
    REQUIRE(mai_pin_async(&(mai_pinning){blocks[3], MAI_READ, NULL}, 1, MAI_NO_WAIT) == 0);
    for (double start = seconds(); bytes_read() < before + MIB; usleep(1000))
        REQUIRE(seconds() < start + 60);
    while (mai_pin_ready(blocks[3]) == 0)
        usleep(1000);
    REQUIRE(holds(reached(mai_pin_await(blocks[3])), MIB, 3));
    mai_unpin(blocks[3]);
    for (size_t i = 0; i < BLOCKS; i++) {
        REQUIRE(mai_pin_async(&(mai_pinning){blocks[i], MAI_WRITE, NULL}, 1, MAI_NO_WAIT) == 0);
        mai_unpin(blocks[i]);
    }
}

int main(int argc, char **argv)
{
    (void)argv;
    device its = {0};
    mai_pool_options options =
        argc > 1 ? on_device(&its, FITTING * MIB) : (mai_pool_options){.size = sizeof options};
    options.wait_ms = 50;
    reach = argc > 1 ? DEVICE_OFFSET : 0;
    pool = mai_pool_new(FITTING * MIB, &options);
    for (size_t i = 0; i < BLOCKS; i++)
        blocks[i] = new_block(pool, MIB, MAI_CONTENT_DATA, i);
    in_the_background();
    full();
    pthread_t threads[3];
    for (size_t i = 0; i < 3; i++)
        pthread_create(&threads[i], NULL, pin_several, (void *)i);
    for (size_t i = 0; i < 3; i++)
        pthread_join(threads[i], NULL);
    REQUIRE(stats_of(pool).contended > 0 && mai_pool_free(pool) == 0);

    // CHECK-NOT: pinned for
    // CHECK: mai: block 0x{{.*}}, of 8 KiB, has been pinned for over 0.2 s
    // CHECK-NOT: pinned for
    // CHECK: mai: pins: {{[0-9]+}}, with {{.*}}% hits; contended: {{[1-9][0-9]*}}; refused: 1
    options.long_pin_ms = 200;
    pool = mai_pool_new(FITTING * MIB, &options);
    mai_block *lasting = new_block(pool, 8 * KIB, MAI_CONTENT_DATA, 1);
    const void *data = reached(mai_pin(lasting, MAI_READ));
    new_block(pool, MIB, MAI_CONTENT_DATA, 2);
    for (double start = seconds(); stats_of(pool).long_pins == 0; usleep(1000))
        REQUIRE(seconds() < start + 60);
    for (size_t i = 0; i < BLOCKS; i++)
        new_block(pool, MIB, MAI_CONTENT_DATA, i);
    usleep(300000);
    REQUIRE(holds(data, 8 * KIB, 1) && mai_unpin_checked(lasting) == 0);
}
