/*
 * Acquiring adapters has three steps, so that no weights are copied under the set's lock:
 *
 * 1. Under the lock, the adapters are counted in the hot tier, and victims are chosen until that is
 *    within its budget. Both the incoming adapters and the victims are marked as busy.
 * 2. Without the lock, the victims are copied to the warm tier, and the incoming adapters are
 *    pinned and, unless they were hot, copied in.
 * 3. Under the lock again, the lists are updated. If step 2 failed, the acquisitions are undone.
 */
#include "pool/adapters/tiers.h"

#include "os/error.h"
#include "os/log.h"
#include "os/sys.h"
#include "pool/pool.h"

#include <errno.h>
#include <inttypes.h>
#include <search.h>

/* The protected segment takes at most this much of the hot tier. */
#define PROTECTED_PERCENT 80

int mai_compare_ids(const void *a, const void *b)
{
    return (*(const uint64_t *)a > *(const uint64_t *)b) -
           (*(const uint64_t *)a < *(const uint64_t *)b);
}

mai_adapter *mai_adapter_find(mai_adapters *set, uint64_t id, int *error)
{
    mai_adapter **found = (mai_adapter **)tfind(&id, &set->tree, mai_compare_ids);
    *error = found ? 0 : mai_refuse(ENOENT, "no adapter has the id %" PRIu64, id);
    return found ? *found : NULL;
}

int mai_adapters_lock(mai_adapters *set, int wait_ms)
{
    int error = set ? mai_check_wait(wait_ms) : mai_refuse(EINVAL, "the set of adapters is NULL");
    if (set && error == 0)
        pthread_mutex_lock(&set->lock);
    return error;
}

bool mai_adapters_pause(mai_adapters *set, mai_backoff *backoff)
{
    pthread_mutex_unlock(&set->lock);
    bool waited = mai_backoff_sleep(backoff);
    pthread_mutex_lock(&set->lock);
    return waited;
}

mai_adapter *mai_adapter_await(mai_adapters *set, uint64_t id, int *error)
{
    mai_backoff backoff = mai_backoff_for(set->hot_pool, MAI_WAIT_FOREVER);
    mai_adapter *adapter;
    while ((adapter = mai_adapter_find(set, id, error)) != NULL && adapter->busy)
        mai_adapters_pause(set, &backoff);
    return adapter;
}

size_t mai_adapter_need(const mai_adapter *adapter)
{
    return adapter->users == 0 ? adapter->weights.bytes : 0;
}

mai_adapter *mai_adapter_await_room(mai_adapters *set, uint64_t id, int wait_ms, int *error)
{
    mai_backoff backoff = mai_backoff_for(set->hot_pool, wait_ms);
    do {
        mai_adapter *adapter = mai_adapter_await(set, id, error);
        if (!adapter || set->used_bytes + mai_adapter_need(adapter) <= set->budget[MAI_TIER_HOT])
            return adapter;
    } while (mai_adapters_pause(set, &backoff));
    *error = mai_refuse(ENOMEM, "the adapters that are acquired take %s of the hot tier's %s",
                        mai_size(set->used_bytes).text, mai_size(set->budget[MAI_TIER_HOT]).text);
    return NULL;
}

static mai_adapter *first_of(const mai_link *list)
{
    return MAI_CONTAINER(list->next, mai_adapter, link);
}

static size_t bytes_in_tier(const mai_adapter *adapter)
{
    if (adapter->tier == MAI_TIER_COLD)
        return 0;
    return adapter->tier == MAI_TIER_HOT ? adapter->weights.bytes
                                         : mai_copy_bytes(adapter->weights);
}

/* Counts an adapter in `tier`, and takes it off the list that it is on. */
static void set_tier(mai_adapters *set, mai_adapter *adapter, mai_tier tier)
{
    if (adapter->is_protected && !mai_list_empty(&adapter->link))
        set->protected_bytes -= adapter->weights.bytes;
    mai_list_remove(&adapter->link);
    adapter->is_protected = adapter->tier == MAI_TIER_HOT && tier == MAI_TIER_HOT;
    set->taken[adapter->tier] -= bytes_in_tier(adapter);
    adapter->tier = tier;
    set->taken[tier] += bytes_in_tier(adapter);
}

void mai_adapter_make_cold(mai_adapters *set, mai_adapter *adapter)
{
    set_tier(set, adapter, MAI_TIER_COLD);
    mai_copy_free(&adapter->warm);
    mai_block_free(adapter->hot);
    adapter->hot = NULL;
}

static void list_as_hot(mai_adapters *set, mai_adapter *adapter)
{
    mai_list_append(adapter->is_protected ? &set->protected_list : &set->probationary_list,
                    &adapter->link);
    set->protected_bytes += adapter->is_protected ? adapter->weights.bytes : 0;
    while (set->protected_bytes > set->budget[MAI_TIER_HOT] / 100 * PROTECTED_PERCENT) {
        mai_adapter *oldest = first_of(&set->protected_list);
        oldest->is_protected = false;
        set->protected_bytes -= oldest->weights.bytes;
        mai_list_move(&set->probationary_list, &oldest->link);
    }
}

static bool is_over_budget(const mai_adapters *set, mai_tier tier)
{
    return set->taken[tier] > set->budget[tier];
}

/* Marks the adapters that must leave the hot tier as busy, and gives them room in the warm tier. */
static void choose_victims(mai_adapters *set, mai_link *victims)
{
    while (is_over_budget(set, MAI_TIER_HOT)) {
        mai_adapter *victim =
            first_of(mai_list_empty(&set->probationary_list) ? &set->protected_list
                                                             : &set->probationary_list);
        bool fits = mai_copy_bytes(victim->weights) <= set->budget[MAI_TIER_WARM];
        set_tier(set, victim, fits ? MAI_TIER_WARM : MAI_TIER_COLD);
        while (is_over_budget(set, MAI_TIER_WARM) && !mai_list_empty(&set->warm))
            mai_adapter_make_cold(set, first_of(&set->warm));
        if (is_over_budget(set, MAI_TIER_WARM))
            set_tier(set, victim, MAI_TIER_COLD);
        victim->busy = true;
        mai_list_append(victims, &victim->link);
    }
}

/* Copies a victim to the warm tier, without the set's lock. If that fails, it just becomes cold. */
static void demote(mai_adapters *set, mai_adapter *victim)
{
    mai_pinning pin = {victim->hot, MAI_READ, NULL};
    if (victim->tier == MAI_TIER_WARM && mai_pin_all(&pin, 1, MAI_NO_WAIT) == 0) {
        mai_copy_make(&victim->warm, set->warm_pool, victim->weights, pin.data, set->hot_pool);
        mai_unpin(victim->hot);
    }
    mai_block_free(victim->hot);
    victim->hot = NULL;
}

static void finish_victims(mai_adapters *set, mai_link *victims)
{
    while (!mai_list_empty(victims)) {
        mai_adapter *victim = first_of(victims);
        victim->busy = false;
        if (victim->warm)
            mai_list_move(&set->warm, &victim->link);
        else
            set_tier(set, victim, MAI_TIER_COLD);
    }
}

/*
 * Pins and fills the hot blocks of the incoming adapters, without the set's lock. After a failure,
 * the new blocks are left for the caller to free.
 */
static int bring_in(mai_adapters *set, mai_adapter **list, mai_pinning *pins, size_t count,
                    int wait_ms)
{
    for (size_t i = 0; i < count; i++) {
        mai_adapter *adapter = list[i];
        if (!adapter->is_protected)
            adapter->hot =
                mai_pool_alloc(set->hot_pool, adapter->weights.bytes, MAI_CONTENT_LORA_WEIGHT);
        if (!adapter->hot)
            return -errno;
        pins[i] =
            (mai_pinning){adapter->hot, adapter->is_protected ? MAI_READ : MAI_OVERWRITE, NULL};
    }
    if (mai_pin_all(pins, count, wait_ms) != 0)
        return -errno;
    int error = 0;
    for (size_t i = 0; error == 0 && i < count; i++) {
        mai_adapter *adapter = list[i];
        adapter->data = pins[i].data;
        if (!adapter->is_protected)
            error = mai_copy_read(adapter->warm ? adapter->warm : adapter->cold, adapter->weights,
                                  adapter->data, set->hot_pool);
    }
    for (size_t i = 0; error != 0 && i < count; i++)
        mai_unpin(pins[i].block);
    return error;
}

static void finish_incoming(mai_adapters *set, mai_adapter *adapter, bool acquired)
{
    mai_tier source = adapter->is_protected ? MAI_TIER_HOT
                      : adapter->warm       ? MAI_TIER_WARM
                                            : MAI_TIER_COLD;
    set->hot_pool->adapter_loads[source] += acquired;
    adapter->busy = false;
    mai_copy_free(&adapter->warm);
    if (acquired)
        return;
    adapter->users = 0;
    set->used_bytes -= adapter->weights.bytes;
    if (adapter->is_protected)
        list_as_hot(set, adapter);
    else
        mai_adapter_make_cold(set, adapter);
}

/*
 * Adds a user to each adapter. Moves those that had none to the front of the list, and returns how
 * many they are.
 */
static size_t add_users(mai_adapters *set, mai_adapter **list, size_t count)
{
    size_t incoming = 0;
    for (size_t i = 0; i < count; i++) {
        mai_adapter *adapter = list[i];
        set->used_bytes += mai_adapter_need(adapter);
        set_tier(set, adapter, MAI_TIER_HOT);
        if (adapter->users++ > 0)
            continue;
        adapter->busy = true;
        list[i] = list[incoming];
        list[incoming++] = adapter;
    }
    return incoming;
}

int mai_adapters_acquire_all(mai_adapters *set, mai_adapter **list, size_t count, int wait_ms)
{
    mai_pinning one;
    mai_pinning *pins = count == 1 ? &one : __libc_calloc(count, sizeof *pins);
    if (!pins)
        return mai_refuse(ENOMEM, "there is no memory for a batch of %zu adapters", count);
    size_t incoming = add_users(set, list, count);
    mai_link victims = MAI_LIST_INIT(victims);
    choose_victims(set, &victims);

    pthread_mutex_unlock(&set->lock);
    mai_list_each (link, &victims)
        demote(set, MAI_CONTAINER(link, mai_adapter, link));
    int error = bring_in(set, list, pins, incoming, wait_ms);
    pthread_mutex_lock(&set->lock);

    finish_victims(set, &victims);
    for (size_t i = 0; i < count; i++) {
        if (i < incoming)
            finish_incoming(set, list[i], error == 0);
        else if (error == 0)
            set->hot_pool->adapter_loads[MAI_TIER_HOT]++;
        else
            mai_adapter_drop_user(set, list[i]);
    }
    if (pins != &one)
        __libc_free(pins);
    return error;
}

void mai_adapter_drop_user(mai_adapters *set, mai_adapter *adapter)
{
    if (--adapter->users > 0)
        return;
    mai_unpin(adapter->hot);
    set->used_bytes -= adapter->weights.bytes;
    list_as_hot(set, adapter);
}
