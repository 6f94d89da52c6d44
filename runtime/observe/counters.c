#include "observe/counters.h"

#include "os/thread.h"

#include <stdatomic.h>

#define SHARDS 32
#define SHARD_ALIGNMENT 128

static struct shard {
    _Alignas(SHARD_ALIGNMENT) atomic_size_t counts[MAI_COUNTER_COUNT];
} shards[SHARDS];

void mai_count(mai_counter counter, size_t amount)
{
    struct shard *own = &shards[mai_thread_number() % SHARDS];
    atomic_fetch_add_explicit(&own->counts[counter], amount, memory_order_relaxed);
}

size_t mai_counted(mai_counter counter)
{
    size_t total = 0;
    for (size_t i = 0; i < SHARDS; i++)
        total += shards[i].counts[counter];
    return total;
}
