/*
 * Serves one attention layer whose queries are tuned by low-rank adapters, out of a small pool, and
 * checks the result against a run in which everything stays in memory.
 *
 *     cc -O2 serve.c -lmai -lm -o serve && ./serve [POOL_MIB]
 */
#include <mai_adapters.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define WIDTH 256
#define RANK 16
#define ADAPTERS 200
#define SEQUENCES 96
#define TOKENS 96
#define TOKENS_PER_BLOCK 16
#define BATCH 16
#define MIB ((size_t)1 << 20)

typedef struct adapter {
    float down[RANK][WIDTH], up[WIDTH][RANK];
} adapter;

typedef struct entry {
    float key[WIDTH], value[WIDTH];
} entry;

typedef struct sequence {
    uint64_t adapter;
    size_t length;
    float state[WIDTH];
    mai_block *cache[TOKENS / TOKENS_PER_BLOCK];
} sequence;

static float base[WIDTH][WIDTH];

static void check(int succeeded)
{
    if (succeeded)
        return;
    fprintf(stderr, "serve: %s\n", mai_pool_error());
    exit(EXIT_FAILURE);
}

static void randomize(float *values, size_t count, uint64_t seed, float scale)
{
    for (size_t i = 0; i < count; i++) {
        seed = seed * 6364136223846793005U + 1442695040888963407U;
        values[i] = scale * ((float)(seed >> 40) / (1 << 23) - 1);
    }
}

static float dot(const float *a, const float *b, size_t count)
{
    float sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* query = (base + up * down) * state */
static void project(float *query, const float *state, const adapter *tuning)
{
    float narrow[RANK];
    for (size_t r = 0; r < RANK; r++)
        narrow[r] = dot(tuning->down[r], state, WIDTH);
    for (size_t i = 0; i < WIDTH; i++)
        query[i] = dot(base[i], state, WIDTH) + dot(tuning->up[i], narrow, RANK);
}

static void append(mai_pool *pool, sequence *it, const float *key)
{
    mai_block **block = &it->cache[it->length / TOKENS_PER_BLOCK];
    if (!*block)
        *block = mai_pool_alloc(pool, TOKENS_PER_BLOCK * sizeof(entry), MAI_CONTENT_KV_CACHE);
    entry *entries = *block ? mai_pin(*block, MAI_WRITE) : NULL;
    check(entries != NULL);
    entry *added = &entries[it->length++ % TOKENS_PER_BLOCK];
    memcpy(added->key, key, sizeof added->key);
    memcpy(added->value, it->state, sizeof added->value);
    mai_unpin(*block);
}

/* All of the cache starts to load at once, and each block is used as it arrives. */
static void attend(sequence *it, const float *query)
{
    mai_pinning pins[TOKENS / TOKENS_PER_BLOCK];
    size_t blocks = (it->length + TOKENS_PER_BLOCK - 1) / TOKENS_PER_BLOCK;
    for (size_t b = 0; b < blocks; b++)
        pins[b] = (mai_pinning){it->cache[b], MAI_READ, NULL};
    check(mai_pin_async(pins, blocks, MAI_USUAL_WAIT) == 0);
    float mixed[WIDTH] = {0};
    float total = 0;
    for (size_t b = 0; b < blocks; b++) {
        const entry *entries = mai_pin_await(it->cache[b]);
        check(entries != NULL);
        for (size_t t = 0; t < TOKENS_PER_BLOCK && b * TOKENS_PER_BLOCK + t < it->length; t++) {
            float weight = expf(dot(query, entries[t].key, WIDTH) / WIDTH);
            total += weight;
            for (size_t i = 0; i < WIDTH; i++)
                mixed[i] += weight * entries[t].value[i];
        }
        mai_unpin(it->cache[b]);
    }
    for (size_t i = 0; i < WIDTH; i++)
        it->state[i] = tanhf(query[i] + mixed[i] / total);
}

/* Gives each sequence of one batch its next token. Returns how many adapters that took. */
static int serve_batch(mai_pool *pool, mai_adapters *adapters)
{
    void *requests[BATCH];
    mai_adapter_group groups[BATCH];
    int count =
        mai_adapters_form_batch(adapters, requests, BATCH, groups, BATCH / 2, MAI_USUAL_WAIT);
    check(count >= 0);
    static float queries[BATCH][WIDTH];
    size_t taken = 0;
    for (const mai_adapter_group *group = groups; group < groups + count; group++) {
        for (size_t i = 0; i < group->count; i++)
            project(queries[taken++], ((sequence *)group->requests[i])->state, group->weights);
        check(mai_adapter_release(adapters, group->id) == 0);
    }
    for (size_t i = 0; i < taken; i++) {
        sequence *it = requests[i];
        append(pool, it, queries[i]);
        attend(it, queries[i]);
        if (it->length < TOKENS)
            check(mai_adapter_enqueue(adapters, it->adapter, it) == 0);
    }
    return count;
}

static void serve(sequence *sequences, size_t pool_bytes, const char *title)
{
    mai_pool *pool = mai_pool_new(pool_bytes, NULL);
    mai_adapter_budgets budgets = {.size = sizeof budgets, .hot_bytes = pool_bytes / 4};
    mai_adapters *adapters = pool ? mai_adapters_new(pool, &budgets) : NULL;
    check(adapters != NULL);
    for (uint64_t id = 0; id < ADAPTERS; id++) {
        static adapter weights;
        randomize((float *)&weights, sizeof weights / sizeof(float), id, 0.1F);
        check(mai_adapter_load(adapters, id, &weights, sizeof weights, MAI_ADAPTER_LOSSLESS) == 0);
    }
    for (size_t i = 0; i < SEQUENCES; i++) {
        sequences[i].adapter = i * i * i % ADAPTERS;
        randomize(sequences[i].state, WIDTH, ADAPTERS + i, 1);
        check(mai_adapter_enqueue(adapters, sequences[i].adapter, &sequences[i]) == 0);
    }
    while (serve_batch(pool, adapters) > 0)
        continue;

    mai_pool_stats stats;
    check(mai_pool_get_stats(pool, &stats, sizeof stats) == 0);
    printf("%s: %.0f evictions; adapters were hot %.0f times, warm %.0f and cold %.0f\n", title,
           (double)stats.evictions, (double)stats.adapter_loads[MAI_TIER_HOT],
           (double)stats.adapter_loads[MAI_TIER_WARM], (double)stats.adapter_loads[MAI_TIER_COLD]);
    check(mai_adapters_free(adapters) == 0 && mai_pool_free(pool) == 0);
}

int main(int argc, char **argv)
{
    static sequence tiered[SEQUENCES], resident[SEQUENCES];
    size_t mib = argc > 1 ? strtoul(argv[1], NULL, 10) : 8;
    char title[64];
    snprintf(title, sizeof title, "in a pool of %zu MiB", mib);
    randomize((float *)base, (size_t)WIDTH * WIDTH, UINT64_MAX, 0.05F);
    serve(tiered, mib * MIB, title);
    serve(resident, 128 * MIB, "all in memory");
    for (size_t i = 0; i < (size_t)SEQUENCES * WIDTH; i++) {
        if (tiered[i / WIDTH].length != TOKENS ||
            tiered[i / WIDTH].state[i % WIDTH] != resident[i / WIDTH].state[i % WIDTH]) {
            fprintf(stderr, "serve: sequence %zu differs\n", i / WIDTH);
            return EXIT_FAILURE;
        }
    }
    puts("The outputs are the same");
}
