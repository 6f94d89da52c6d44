/*
 * Moves adapters between the hot, warm and cold tiers of a set. Everything here needs the set's
 * lock, unless it says otherwise.
 *
 * The hot tier is a segmented LRU list. An adapter enters the probationary segment, and moves to
 * the protected one if it is used again while it is hot. It then outlasts those that were loaded
 * for a single request. The hot tier's victims go to the warm tier, which is a plain LRU list.
 */
#ifndef MAI_POOL_ADAPTERS_TIERS_H
#define MAI_POOL_ADAPTERS_TIERS_H

#include "os/list.h"
#include "pool/adapters/copy.h"
#include "pool/backoff.h"

#include <pthread.h>

typedef struct mai_adapter {
    uint64_t id; /* first, as the key of the tree */
    mai_adapters *set;
    mai_weights weights;
    mai_tier tier;
    bool busy;         /* a thread is moving it without the lock, so others must wait for it */
    bool is_protected; /* it was hot when it was last acquired, and has not been displaced since */
    size_t users;
    mai_link link; /* in its tier's list, unless it is busy, in use or cold */
    mai_block *hot;
    mai_block **warm, **cold;
    void *data; /* while it is in use */

    struct mai_queued *oldest, *newest;
    size_t request_count;
    mai_link waiting; /* in the set's list of adapters that have requests */
} mai_adapter;

struct mai_adapters {
    mai_pool *hot_pool, *warm_pool, *cold_pool;
    size_t budget[3]; /* indexed by tier, like `taken` */

    pthread_mutex_t lock;
    size_t taken[3];
    size_t used_bytes, protected_bytes; /* of the acquired adapters, and of the protected segment */
    mai_link probationary_list, protected_list, warm;
    void *tree;
    mai_link waiting;
    bool forming; /* a thread is forming a batch */
};

/* The comparison function of the set's tree. It needs no lock. */
int mai_compare_ids(const void *a, const void *b);

/*
 * These return an adapter, or NULL with -errno in `error`. The second waits until the adapter is
 * not busy, and releases the set's lock meanwhile.
 */
mai_adapter *mai_adapter_find(mai_adapters *set, uint64_t id, int *error);
mai_adapter *mai_adapter_await(mai_adapters *set, uint64_t id, int *error);

/* Takes the set's lock, unless the set is NULL or `wait_ms` is invalid. Returns -errno. */
int mai_adapters_lock(mai_adapters *set, int wait_ms);

/* Releases the set's lock for a moment. Returns false if the time is up. */
bool mai_adapters_pause(mai_adapters *set, mai_backoff *backoff);

/* What acquiring an adapter would add to `used_bytes`. */
size_t mai_adapter_need(const mai_adapter *adapter);

/* Like mai_adapter_await, but also waits until the hot tier has room for the adapter. */
mai_adapter *mai_adapter_await_room(mai_adapters *set, uint64_t id, int wait_ms, int *error);

/*
 * Acquires all of some distinct adapters, or none. They must not be busy, and must fit the hot tier
 * together. It releases the set's lock while it copies. Returns -errno.
 */
int mai_adapters_acquire_all(mai_adapters *set, mai_adapter **list, size_t count, int wait_ms);
/* Ends one acquisition of an adapter. */
void mai_adapter_drop_user(mai_adapters *set, mai_adapter *adapter);

/* Frees the hot and the warm copy of an adapter that is neither busy nor in use. */
void mai_adapter_make_cold(mai_adapters *set, mai_adapter *adapter);

#endif
