/*
 * Requests for 10,000 adapters of 128 KiB, with room for 100 hot ones and 1,000 warm ones, by
 * Zipf's law: zipf lossless|int8. Beside it runs an LRU list with the same room.
 */
#include "clock.h"
#include "pools.h"

#include <math.h>

#define ADAPTERS 10000
#define HOT 100
#define WARM 1000
#define BYTES (128 * KIB)
#define REQUESTS 30000
#define WARM_UP 10000

static double popularity[ADAPTERS]; /* summed */
static double took[3][REQUESTS];
static size_t counts[3];

/* The popular ones are scattered over the order of loading. */
static uint64_t draw(uint64_t *seed)
{
    double point = (double)(next_random(seed) >> 11) * 0x1p-53 * popularity[ADAPTERS - 1];
    size_t rank = 0;
    while (popularity[rank] < point)
        rank++;
    return rank * 7919 % ADAPTERS;
}

/* Returns how many others have been used since. */
static size_t use_in_lru(uint64_t id)
{
    static uint64_t order[ADAPTERS];
    static size_t known;
    size_t depth = 0;
    while (depth < known && order[depth] != id)
        depth++;
    int found = depth < known;
    known += !found;
    memmove(order + 1, order, depth * sizeof *order);
    order[0] = id;
    return found ? depth : ADAPTERS;
}

static int by_value(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static float weight(uint64_t id, size_t index)
{
    return (float)((id + index) % 255) - 127;
}

int main(int argc, char **argv)
{
    static float weights[BYTES / sizeof(float)];
    REQUIRE(argc == 2);
    mai_adapter_form form = strcmp(argv[1], "int8") == 0 ? MAI_ADAPTER_INT8 : MAI_ADAPTER_LOSSLESS;
    mai_adapter_budgets budgets = {sizeof budgets, HOT * BYTES, WARM * BYTES, 0};
    mai_adapters *set = mai_adapters_new(mai_pool_new(32 * MIB, NULL), &budgets);
    for (uint64_t id = 0; id < ADAPTERS; id++) {
        for (size_t i = 0; i < BYTES / sizeof(float); i++)
            weights[i] = weight(id, i);
        REQUIRE(mai_adapter_load(set, id, weights, BYTES, form) == 0);
        popularity[id] = (id > 0 ? popularity[id - 1] : 0) + 1 / (double)(id + 1);
    }
    uint64_t seed = 1;
    size_t lru_hot = 0;
    size_t lru_near = 0;
    for (int request = -WARM_UP; request < REQUESTS; request++) {
        uint64_t id = draw(&seed);
        int tier = mai_adapter_tier(set, id);
        double start = nanoseconds();
        const float *data = mai_adapter_acquire(set, id, MAI_USUAL_WAIT);
        double end = nanoseconds();
        size_t index = random_below(&seed, BYTES / sizeof(float));
        REQUIRE(data && fabsf(data[index] - weight(id, index)) <= (float)form * 127 / 253);
        mai_adapter_release(set, id);
        size_t depth = use_in_lru(id);
        if (request < 0)
            continue;
        took[tier][counts[tier]++] = end - start;
        lru_hot += depth < HOT;
        lru_near += depth < HOT + WARM;
    }
    const char *const names[] = {"hot", "warm", "cold"};
    for (size_t tier = 0; tier < 3; tier++) {
        qsort(took[tier], counts[tier], sizeof(double), by_value);
        fprintf(stderr, "%s_share %.4f\n%s_ns %.0f\n%s_worst_ns %.0f\n", names[tier],
                (double)counts[tier] / REQUESTS, names[tier], took[tier][counts[tier] / 2],
                names[tier], took[tier][counts[tier] / 100 * 99]);
    }
    fprintf(stderr, "lru_hot_share %.4f\nlru_near_share %.4f\n", (double)lru_hot / REQUESTS,
            (double)lru_near / REQUESTS);
}
