#include "cache/core/pool_quota.h"

#include "cache/core/lock.h"

mai_link mai_pool_quotas = MAI_LIST_INIT(mai_pool_quotas);

void mai_pool_quota_open(mai_pool_quota *quota, size_t page_bytes, size_t bytes)
{
    mai_assert_locked();
    size_t line_bytes = mai_min(page_bytes, mai_line_size());
    *quota = (mai_pool_quota){
        .line_bytes = line_bytes,
        .capacity = bytes / line_bytes,
        .residents = MAI_LIST_INIT(quota->residents),
        .queued = MAI_LIST_INIT(quota->queued),
    };
    mai_list_append(&mai_pool_quotas, &quota->link);
}

void mai_pool_quota_close(mai_pool_quota *quota)
{
    mai_assert_locked();
    mai_list_remove(&quota->link);
}

static size_t with_frames(const mai_pool_quota *quota)
{
    const size_t *count = quota->count;
    return count[MAI_LINE_LOADING] + count[MAI_LINE_RESIDENT] + count[MAI_LINE_EVICTING];
}

bool mai_pool_quota_has_room(const mai_pool_quota *quota)
{
    mai_assert_locked();
    return with_frames(quota) < quota->capacity;
}

size_t mai_pool_quota_committed(const mai_pool_quota *quota)
{
    mai_assert_locked();
    return with_frames(quota) + quota->count[MAI_LINE_WANTED] - quota->count[MAI_LINE_EVICTING] -
           quota->queued_count;
}

static void set_queued(mai_line *line, bool queued)
{
    mai_pool_quota *quota = line->region->pool;
    quota->queued_count = quota->queued_count - line->pool_queued + queued;
    line->pool_queued = queued;
    mai_list_move(queued ? &quota->queued : &quota->residents, &line->pool_link);
}

void mai_queue_eviction(mai_line *line)
{
    mai_assert_locked();
    set_queued(line, true);
}

void mai_dequeue_eviction(mai_line *line)
{
    mai_assert_locked();
    if (line->pool_queued)
        set_queued(line, false);
}

void mai_pool_quota_note(mai_line *line, mai_line_state before, mai_line_state after)
{
    mai_assert_locked();
    mai_pool_quota *quota = line->region->pool;
    quota->count[before]--;
    quota->count[after]++;
    if (before == MAI_LINE_RESIDENT) {
        mai_dequeue_eviction(line);
        mai_list_remove(&line->pool_link);
    }
    if (after == MAI_LINE_RESIDENT)
        mai_list_append(&quota->residents, &line->pool_link);
}
