/* Creates and frees sets of adapters, and loads, acquires and releases single adapters. */
#include "cache/core/range.h"
#include "os/error.h"
#include "os/log.h"
#include "os/sys.h"
#include "pool/adapters/int8.h"
#include "pool/adapters/queue.h"
#include "pool/options.h"
#include "pool/pool.h"

#include <errno.h>
#include <inttypes.h>
#include <search.h>

/* A cold load reads whole pages, so the cold pool is small enough to get the smallest page size. */
#define COLD_POOL_BYTES (8 * MAI_MIB)
#define COLD_POOL_LINES 6
/* The warm pool has room for the gaps between copies, and for those that are being replaced. */
#define WARM_SLACK_FRACTION 8
#define WARM_SLACK_BYTES (4 * MAI_MIB)

static int resolve_budgets(mai_adapters *set, const mai_adapter_budgets *given)
{
    mai_adapter_budgets budgets;
    size_t first_release = offsetof(mai_adapter_budgets, cold_bytes) + sizeof(size_t);
    int error = mai_copy_options(&budgets, sizeof budgets, first_release, given);
    size_t most = set->hot_pool->largest_block;
    size_t hot = budgets.hot_bytes > 0 ? budgets.hot_bytes : most / 2;
    if (error == 0 && hot > most)
        return mai_refuse(E2BIG, "hot_bytes is %zu, and the pool has %zu", hot, most);
    set->budget[MAI_TIER_HOT] = hot;
    set->budget[MAI_TIER_WARM] = budgets.warm_bytes > 0 ? budgets.warm_bytes : hot;
    set->budget[MAI_TIER_COLD] = budgets.cold_bytes > 0 ? budgets.cold_bytes : SIZE_MAX;
    return error;
}

static int open_pools(mai_adapters *set)
{
    size_t warm = mai_min(set->budget[MAI_TIER_WARM], PTRDIFF_MAX);
    mai_pool_options full = {.size = sizeof full, .high_percent = 100, .low_percent = 100};
    size_t cold =
        mai_small_pages_are_costly() ? COLD_POOL_LINES * mai_line_size() : COLD_POOL_BYTES;
    set->warm_pool = mai_pool_new(warm + warm / WARM_SLACK_FRACTION + WARM_SLACK_BYTES, &full);
    set->cold_pool = set->warm_pool ? mai_pool_new(cold, NULL) : NULL;
    return set->cold_pool ? 0 : -errno;
}

static void destroy_set(mai_adapters *set)
{
    mai_pool_free(set->warm_pool);
    mai_pool_free(set->cold_pool);
    __libc_free(set);
}

MAI_EXPORT mai_adapters *mai_adapters_new(mai_pool *pool, const mai_adapter_budgets *budgets)
{
    mai_adapters *set = pool ? __libc_malloc(sizeof *set) : NULL;
    if (!set) {
        mai_answer(pool ? mai_refuse(ENOMEM, "there is no memory for a set of adapters")
                        : mai_refuse(EINVAL, "the pool is NULL"));
        return NULL;
    }
    *set = (mai_adapters){
        .hot_pool = pool,
        .lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP,
        .probationary_list = MAI_LIST_INIT(set->probationary_list),
        .protected_list = MAI_LIST_INIT(set->protected_list),
        .warm = MAI_LIST_INIT(set->warm),
        .waiting = MAI_LIST_INIT(set->waiting),
    };
    int error = resolve_budgets(set, budgets);
    error = error == 0 ? open_pools(set) : error;
    if (error == 0)
        return set;
    destroy_set(set);
    mai_answer(error);
    return NULL;
}

static void free_adapter(void *freed)
{
    mai_adapter *adapter = freed;
    mai_adapters *set = adapter->set;
    mai_requests_forget(adapter);
    mai_adapter_make_cold(set, adapter);
    mai_copy_free(&adapter->cold);
    set->taken[MAI_TIER_COLD] -= mai_copy_bytes(adapter->weights);
    __libc_free(adapter);
}

static void remove_adapter(mai_adapters *set, mai_adapter *adapter)
{
    tdelete(adapter, &set->tree, mai_compare_ids);
    free_adapter(adapter);
}

MAI_EXPORT int mai_adapters_free(mai_adapters *set)
{
    if (!set)
        return 0;
    if (set->used_bytes > 0)
        return mai_answer(
            mai_refuse(EBUSY, "%s of adapters are still acquired", mai_size(set->used_bytes).text));
    tdestroy(set->tree, free_adapter);
    destroy_set(set);
    return 0;
}

static int check_weights(const void *data, mai_weights weights)
{
    if (!data || weights.bytes == 0)
        return mai_refuse(EINVAL, "an adapter needs weights");
    if (weights.form == MAI_ADAPTER_LOSSLESS)
        return 0;
    if (weights.form != MAI_ADAPTER_INT8)
        return mai_refuse(EINVAL, "%d is no form of adapter", (int)weights.form);
    if (weights.bytes % sizeof(float) != 0)
        return mai_refuse(EINVAL, "%zu bytes are no whole number of floats", weights.bytes);
    size_t count = weights.bytes / sizeof(float);
    size_t bad = mai_int8_check(data, count);
    return bad == count ? 0 : mai_refuse(EINVAL, "weight %zu is NaN or too large for int8", bad);
}

/* Adds an adapter to the set, marked as busy and with room set aside in the cold tier. */
static mai_adapter *add_adapter(mai_adapters *set, uint64_t id, mai_weights weights, int *error)
{
    size_t room = set->budget[MAI_TIER_COLD] - set->taken[MAI_TIER_COLD];
    if (tfind(&id, &set->tree, mai_compare_ids))
        *error = mai_refuse(EEXIST, "adapter %" PRIu64 " is loaded already", id);
    else if (weights.bytes > set->budget[MAI_TIER_HOT])
        *error = mai_refuse(E2BIG, "an adapter of %zu bytes is larger than the hot tier, of %zu",
                            weights.bytes, set->budget[MAI_TIER_HOT]);
    else if (mai_copy_bytes(weights) > room)
        *error = mai_refuse(ENOSPC, "the cold tier has %zu bytes left, and the adapter takes %zu",
                            room, mai_copy_bytes(weights));
    if (*error != 0)
        return NULL;
    mai_adapter *adapter = __libc_malloc(sizeof *adapter);
    if (adapter)
        *adapter = (mai_adapter){
            .id = id,
            .set = set,
            .weights = weights,
            .tier = MAI_TIER_COLD,
            .busy = true,
            .link = MAI_LIST_INIT(adapter->link),
            .waiting = MAI_LIST_INIT(adapter->waiting),
        };
    if (!adapter || !tsearch(adapter, &set->tree, mai_compare_ids)) {
        __libc_free(adapter);
        *error = mai_refuse(ENOMEM, "there is no memory for an adapter's records");
        return NULL;
    }
    set->taken[MAI_TIER_COLD] += mai_copy_bytes(weights);
    return adapter;
}

MAI_EXPORT int mai_adapter_load(mai_adapters *set, uint64_t id, const void *weights, size_t bytes,
                                mai_adapter_form form)
{
    int error = check_weights(weights, (mai_weights){bytes, form});
    error = error == 0 ? mai_adapters_lock(set, 0) : error;
    if (error != 0)
        return mai_answer(error);
    mai_adapter *adapter = add_adapter(set, id, (mai_weights){bytes, form}, &error);
    if (adapter) {
        pthread_mutex_unlock(&set->lock);
        error = mai_copy_make(&adapter->cold, set->cold_pool, adapter->weights, weights, NULL);
        pthread_mutex_lock(&set->lock);
        adapter->busy = false;
        if (error != 0)
            remove_adapter(set, adapter);
    }
    pthread_mutex_unlock(&set->lock);
    return mai_answer(error);
}

/* Runs `action` under the set's lock, once the adapter is not busy. Returns its result, or -1. */
static int with_adapter(mai_adapters *set, uint64_t id,
                        int (*action)(mai_adapters *, mai_adapter *))
{
    int result = mai_adapters_lock(set, 0);
    if (result != 0)
        return mai_answer(result);
    mai_adapter *adapter = mai_adapter_await(set, id, &result);
    result = adapter ? action(set, adapter) : result;
    pthread_mutex_unlock(&set->lock);
    return result < 0 ? mai_answer(result) : result;
}

static int unload(mai_adapters *set, mai_adapter *adapter)
{
    if (adapter->users > 0 || adapter->request_count > 0)
        return mai_refuse(EBUSY, "adapter %" PRIu64 " is acquired, or has requests", adapter->id);
    remove_adapter(set, adapter);
    return 0;
}

static int release(mai_adapters *set, mai_adapter *adapter)
{
    if (adapter->users == 0)
        return mai_refuse(EINVAL, "adapter %" PRIu64 " is not acquired", adapter->id);
    mai_adapter_drop_user(set, adapter);
    return 0;
}

static int tier_of(mai_adapters *set, mai_adapter *adapter)
{
    (void)set;
    return (int)adapter->tier;
}

MAI_EXPORT int mai_adapter_unload(mai_adapters *set, uint64_t id)
{
    return with_adapter(set, id, unload);
}

MAI_EXPORT int mai_adapter_release(mai_adapters *set, uint64_t id)
{
    return with_adapter(set, id, release);
}

MAI_EXPORT int mai_adapter_tier(mai_adapters *set, uint64_t id)
{
    return with_adapter(set, id, tier_of);
}

MAI_EXPORT const void *mai_adapter_acquire(mai_adapters *set, uint64_t id, int wait_ms)
{
    int error = mai_adapters_lock(set, wait_ms);
    if (mai_answer(error) != 0)
        return NULL;
    mai_adapter *adapter = mai_adapter_await_room(set, id, wait_ms, &error);
    error = adapter ? mai_adapters_acquire_all(set, &adapter, 1, wait_ms) : error;
    const void *data = adapter && error == 0 ? adapter->data : NULL;
    pthread_mutex_unlock(&set->lock);
    mai_answer(error);
    return data;
}
