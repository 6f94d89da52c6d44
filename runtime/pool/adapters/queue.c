#include "pool/adapters/queue.h"

#include "os/error.h"
#include "os/sys.h"

#include <errno.h>
#include <limits.h>

typedef struct mai_queued {
    struct mai_queued *next;
    void *user_request;
} request;

MAI_EXPORT int mai_adapter_enqueue(mai_adapters *set, uint64_t id, void *user_request)
{
    int error = mai_adapters_lock(set, 0);
    if (error != 0)
        return mai_answer(error);
    mai_adapter *adapter = mai_adapter_await(set, id, &error);
    request *added = adapter ? __libc_malloc(sizeof *added) : NULL;
    if (added) {
        *added = (request){NULL, user_request};
        *(adapter->oldest ? &adapter->newest->next : &adapter->oldest) = added;
        adapter->newest = added;
        if (adapter->request_count++ == 0)
            mai_list_append(&set->waiting, &adapter->waiting);
    } else if (adapter) {
        error = mai_refuse(ENOMEM, "there is no memory for a request");
    }
    pthread_mutex_unlock(&set->lock);
    return mai_answer(error);
}

static void *dequeue(mai_adapter *adapter)
{
    request *oldest = adapter->oldest;
    void *user_request = oldest->user_request;
    adapter->oldest = oldest->next;
    __libc_free(oldest);
    if (--adapter->request_count == 0)
        mai_list_remove(&adapter->waiting);
    return user_request;
}

void mai_requests_forget(mai_adapter *adapter)
{
    while (adapter->oldest)
        dequeue(adapter);
}

/* The groups of requests that one call returns. mai_adapters.h calls them a "batch". */
typedef struct batch {
    void **requests;
    size_t most_requests;
    mai_adapter_group *groups;
    size_t count;
    mai_adapter **list; /* with room for all the groups */
} batch;

static mai_adapter *longest_waiting(const mai_adapters *set)
{
    return MAI_CONTAINER(set->waiting.next, mai_adapter, waiting);
}

/*
 * Chooses up to `most` adapters that fit the hot tier together, longest waiting first. Fills in the
 * id and the number of requests of each one's group.
 */
static void choose(const mai_adapters *set, batch *formed, size_t most)
{
    size_t bytes = set->used_bytes;
    size_t left = formed->most_requests;
    formed->count = 0;
    for (const mai_link *link = set->waiting.next;
         link != &set->waiting && formed->count < most && left > 0; link = link->next) {
        mai_adapter *adapter = MAI_CONTAINER(link, mai_adapter, waiting);
        if (adapter->busy || bytes + mai_adapter_need(adapter) > set->budget[MAI_TIER_HOT])
            continue;
        bytes += mai_adapter_need(adapter);
        size_t count = mai_min(adapter->request_count, left);
        left -= count;
        formed->groups[formed->count] = (mai_adapter_group){.id = adapter->id, .count = count};
        formed->list[formed->count++] = adapter;
    }
}

static void take_requests(mai_adapters *set, const batch *formed)
{
    void **next = formed->requests;
    for (mai_adapter_group *group = formed->groups; group < formed->groups + formed->count;
         group++) {
        int error;
        mai_adapter *adapter = mai_adapter_find(set, group->id, &error);
        group->weights = adapter->data;
        group->requests = next;
        for (size_t i = 0; i < group->count && adapter->oldest; i++)
            *next++ = dequeue(adapter);
        /*
         * An adapter with requests left over goes to the back, so that it cannot starve the others.
         */
        if (adapter->request_count > 0)
            mai_list_move(&set->waiting, &adapter->waiting);
    }
}

/*
 * Adapters that fit the hot tier may not fit the pool at the moment. Their number is then halved
 * until they do, and only a single adapter waits for room.
 */
static int form(mai_adapters *set, batch *formed, size_t most, int wait_ms)
{
    int error;
    while (mai_adapter_await_room(set, longest_waiting(set)->id, wait_ms, &error)) {
        choose(set, formed, most);
        most = formed->count / 2;
        error = mai_adapters_acquire_all(set, formed->list, formed->count,
                                         most > 0 ? MAI_NO_WAIT : wait_ms);
        if (most == 0 || (error != -ENOMEM && error != -E2BIG))
            break;
    }
    if (error == 0)
        take_requests(set, formed);
    return error;
}

static int form_in_turn(mai_adapters *set, batch *formed, size_t most_groups, int wait_ms)
{
    mai_backoff backoff = mai_backoff_for(set->hot_pool, wait_ms == MAI_NO_WAIT ? 0 : wait_ms);
    while (set->forming) {
        if (!mai_adapters_pause(set, &backoff))
            return mai_refuse(ENOMEM, "another thread is waiting for room for a batch");
    }
    if (mai_list_empty(&set->waiting))
        return 0;
    set->forming = true;
    int error = form(set, formed, most_groups, wait_ms);
    set->forming = false;
    return error;
}

MAI_EXPORT int mai_adapters_form_batch(mai_adapters *set, void **requests, size_t most_requests,
                                       mai_adapter_group *groups, size_t most_groups, int wait_ms)
{
    most_groups = mai_min(mai_min(most_groups, most_requests), INT_MAX);
    if (!requests || !groups || most_groups == 0)
        return mai_answer(mai_refuse(EINVAL, "a batch needs room for a request and a group"));
    batch formed = {requests, most_requests, groups, 0,
                    (mai_adapter **)__libc_calloc(most_groups, sizeof(mai_adapter *))};
    int error = formed.list ? mai_adapters_lock(set, wait_ms)
                            : mai_refuse(ENOMEM, "there is no memory for a batch");
    if (formed.list && error == 0) {
        error = form_in_turn(set, &formed, most_groups, wait_ms);
        pthread_mutex_unlock(&set->lock);
    }
    __libc_free((void *)formed.list);
    return error == 0 ? (int)formed.count : mai_answer(error);
}
