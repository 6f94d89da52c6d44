/*
 * Soft hash tables. A key has a node in ordinary memory, which holds the key's hash and its cell,
 * for as long as the key has a value or has recently had one. The table is divided into shards,
 * each with a lock and chained buckets.
 *
 * When a shard runs out of nodes, it sweeps its buckets for nodes that it can reuse, and grows only
 * if that frees too few. A node that is reclaimed gets a new word in its cell. So a thread that
 * still points to the node fails to change the cell, and looks the key up again.
 */
#include "cache/core/soft_account.h"
#include "os/error.h"
#include "os/hash.h"
#include "os/memory.h"
#include "os/sys.h"
#include "soft/locks.h"
#include "soft/registry.h"

#include <errno.h>
#include <sys/random.h>

#define SHARDS 8
#define LEAST_NODES 64
#define LEAST_CHUNK (4 * MAI_KIB)
/* The nodes of a table take at most about 1/NODES_FRACTION of the memory limit. */
#define NODES_FRACTION 16

typedef struct node {
    mai_cell cell;
    XXH128_hash_t hash;
    struct node *next;
} node;

typedef struct shard {
    size_t lock;
    node **buckets;
    size_t bucket_count; /* a power of two, or 0 */
    size_t node_count, used_count;
    node *unused;
    mai_cell_chunk *chunks;
} shard;

struct mai_soft_table {
    mai_source source;
    uint64_t seed;
    shard shards[SHARDS];
};

MAI_EXPORT mai_soft_table *mai_soft_table_new(size_t size, mai_soft_rebuild_key rebuild,
                                              void *context)
{
    mai_soft_table *table =
        MAI_NEW_STRUCTURE(mai_soft_table, "table", size, NULL, rebuild, context);
    if (!table)
        return NULL;
    /* The seed is random because keys may come from untrusted input. */
    if (getrandom(&table->seed, sizeof table->seed, GRND_NONBLOCK) != sizeof table->seed)
        table->seed = mai_now() ^ (uintptr_t)table;
    for (shard *it = table->shards; it < table->shards + SHARDS; it++)
        it->lock = mai_next_striped_lock();
    return table;
}

static void push(node **list, node *added)
{
    added->next = *list;
    *list = added;
}

static node **bucket_of(const shard *it, XXH128_hash_t hash)
{
    return &it->buckets[hash.low64 & (it->bucket_count - 1)];
}

/*
 * `pressure` is how many quarters of the live values are to be dropped too, chosen by their hashes.
 * For values that have heat, it is one quarter less.
 */
static bool is_worth_keeping(const node *it, unsigned pressure)
{
    uint64_t word = atomic_load(&it->cell);
    if (word & MAI_PRESENT)
        return mai_word_is_live(word) &&
               (it->hash.high64 >> 32) % 4 + ((word & MAI_HEAT) > 0) >= pressure;
    return pressure == 0 && mai_room_missed(word) < mai_soft.held / 4;
}

static void sweep(shard *it, size_t size, unsigned pressure)
{
    for (node **bucket = it->buckets; bucket < it->buckets + it->bucket_count; bucket++) {
        for (node **link = bucket; *link;) {
            node *seen = *link;
            if (is_worth_keeping(seen, pressure)) {
                link = &seen->next;
                continue;
            }
            *link = seen->next;
            mai_cell_forget(&seen->cell, size);
            push(&it->unused, seen);
            it->used_count--;
        }
    }
}

static void add_buckets(shard *it)
{
    shard old = *it;
    size_t count = mai_max(old.bucket_count, LEAST_NODES);
    while (2 * count <= it->node_count)
        count *= 2;
    node **buckets =
        count > old.bucket_count ? (node **)__libc_calloc(count, sizeof(node *)) : NULL;
    if (!buckets)
        return;
    it->buckets = buckets;
    it->bucket_count = count;
    for (size_t i = 0; i < old.bucket_count; i++) {
        for (node *moved = old.buckets[i], *next; moved; moved = next) {
            next = moved->next;
            push(bucket_of(it, moved->hash), moved);
        }
    }
    __libc_free((void *)old.buckets);
}

static void add_nodes(shard *it)
{
    size_t bytes =
        mai_round_up(mai_max(it->node_count / 2 * sizeof(node), LEAST_CHUNK), LEAST_CHUNK);
    node *added = mai_cells_new(&it->chunks, bytes);
    for (size_t i = bytes / sizeof(node); added && i-- > 0; it->node_count++)
        push(&it->unused, &added[i]);
    add_buckets(it);
}

/* Afterwards an eighth of the nodes are unused, which amortizes the cost of the sweep. */
static void replenish(shard *it, size_t size)
{
    size_t limit = mai_min(mai_memory_limit()->bytes, mai_memory_limit()->hard_bytes);
    bool may_grow = it->node_count * sizeof(node) * SHARDS < limit / NODES_FRACTION / 3 * 2;
    for (unsigned pressure = 0; it->used_count >= it->node_count - it->node_count / 8; pressure++) {
        sweep(it, size, pressure);
        if (may_grow || it->node_count == 0)
            break;
    }
    if (it->used_count >= it->node_count - it->node_count / 8)
        add_nodes(it);
}

static node *find_or_add(shard *it, XXH128_hash_t hash, size_t size)
{
    for (node *found = it->buckets ? *bucket_of(it, hash) : NULL; found; found = found->next) {
        if (XXH128_isEqual(found->hash, hash))
            return found;
    }
    if (!it->unused)
        replenish(it, size);
    node *added = it->buckets ? it->unused : NULL;
    if (!added)
        return NULL;
    it->unused = added->next;
    it->used_count++;
    added->hash = hash;
    push(bucket_of(it, hash), added);
    return added;
}

static int apply(mai_soft_table *table, const void *key, size_t key_bytes, mai_soft_op op)
{
    if (!table || (!key && key_bytes > 0))
        return mai_refuse_null("table, or its key,");
    key = key ? key : "";
    XXH128_hash_t hash = XXH3_128bits_withSeed(key, key_bytes, table->seed);
    shard *in = &table->shards[hash.high64 % SHARDS];
    for (;;) {
        mai_soft_lock(in->lock);
        node *found = find_or_add(in, hash, table->source.size);
        uint64_t word = found ? atomic_load(&found->cell) : 0;
        mai_soft_unlock(in->lock);
        if (!found)
            return mai_answer(mai_refuse(ENOMEM, "there is no memory for a soft table's index"));
        if (mai_soft_try((mai_entry){&table->source, (uintptr_t)&found->cell, word, key_bytes, key},
                         &op))
            return op.result;
    }
}

MAI_EXPORT int mai_soft_table_read(mai_soft_table *table, const void *key, size_t key_bytes,
                                   void *out)
{
    return apply(table, key, key_bytes, (mai_soft_op){.kind = MAI_SOFT_OP_READ, .out = out});
}

MAI_EXPORT int mai_soft_table_write(mai_soft_table *table, const void *key, size_t key_bytes,
                                    const void *value)
{
    return apply(table, key, key_bytes, (mai_soft_op){.kind = MAI_SOFT_OP_WRITE, .value = value});
}

MAI_EXPORT int mai_soft_table_swap(mai_soft_table *table, const void *key, size_t key_bytes,
                                   const void *expected, const void *value, int *swapped)
{
    return apply(
        table, key, key_bytes,
        (mai_soft_op){
            .kind = MAI_SOFT_OP_SWAP, .expected = expected, .value = value, .swapped = swapped});
}

MAI_EXPORT int mai_soft_table_forget(mai_soft_table *table, const void *key, size_t key_bytes)
{
    return apply(table, key, key_bytes, (mai_soft_op){.kind = MAI_SOFT_OP_FORGET});
}

MAI_EXPORT void mai_soft_table_free(mai_soft_table *table)
{
    if (!table)
        return;
    for (shard *it = table->shards; it < table->shards + SHARDS; it++) {
        sweep(it, table->source.size, UINT8_MAX);
        mai_cells_free(it->chunks);
        __libc_free((void *)it->buckets);
    }
    mai_source_free(&table->source);
}
