/*
 * The tiers of a set of adapters. Everything here needs the set's lock.
 *
 * The hot tier is a segmented LRU list: an adapter that has been used again while it was hot
 * outlasts those that came for one request. What it drops goes to the warm tier, which is a plain
 * one.
 */
#ifndef MAI_POOL_ADAPTERS_TIERS_H
#define MAI_POOL_ADAPTERS_TIERS_H

#include "os/list.h"
#include "pool/adapters/copy.h"
#include "pool/patience.h"

#include <pthread.h>

typedef struct mai_adapter {
    uint64_t id; /* first, as the key of the tree */
    mai_adapters *set;
    mai_weights weights;
    mai_tier tier;
    bool busy;   /* a thread is moving it without the lock, and nobody else may look further */
    bool proven; /* it was hot when it was last acquired, and has not been displaced since */
    size_t users;
    mai_link link; /* in its tier, unless it is busy, in use or cold */
    mai_block *hot;
    mai_block **warm, **cold;
    void *data; /* while it is in use */

    struct mai_queued *oldest, *newest;
    size_t request_count;
    mai_link waiting; /* among those that have any */
} mai_adapter;

struct mai_adapters {
    mai_pool *hot_pool, *warm_pool, *cold_pool;
    size_t budget[3]; /* by tier, like the next */

    pthread_mutex_t lock;
    size_t taken[3];
    size_t used_bytes, proven_bytes; /* of the hot tier: acquired; on that list */
    mai_link newcomers, proven, warm;
    void *tree;
    mai_link waiting;
    bool forming; /* a thread is forming a batch */
};

/* For the tree. */
int mai_compare_ids(const void *a, const void *b);

/* Returns NULL with -errno. The second waits until it is not busy, and may release the lock. */
mai_adapter *mai_adapter_find(mai_adapters *set, uint64_t id, int *error);
mai_adapter *mai_adapter_await(mai_adapters *set, uint64_t id, int *error);

/* Takes the lock, unless the set is NULL or `wait_ms` is wrong. Returns -errno. */
int mai_adapters_lock(mai_adapters *set, int wait_ms);

/* Releases the lock for a moment. Returns false if the time is up. */
bool mai_adapters_pause(mai_adapters *set, mai_patience *patience);

/* What acquiring it would add to `used_bytes`. */
size_t mai_adapter_need(const mai_adapter *adapter);

/* As mai_adapter_await, and until the hot tier has room for it too. */
mai_adapter *mai_adapter_await_room(mai_adapters *set, uint64_t id, int wait_ms, int *error);

/*
 * Acquires all of some distinct adapters, or none. They must not be busy, and must fit together.
 * May release the lock. Returns -errno.
 */
int mai_adapters_admit(mai_adapters *set, mai_adapter **list, size_t count, int wait_ms);
void mai_adapter_leave(mai_adapters *set, mai_adapter *adapter);

/* Makes an adapter cold that is neither busy nor in use. */
void mai_adapter_chill(mai_adapters *set, mai_adapter *adapter);

#endif
