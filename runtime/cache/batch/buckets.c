#include "cache/batch/buckets.h"

#include "cache/batch/buffers.h"
#include "cache/core/lock.h"
#include "os/meta.h"

bool mai_buckets_open(mai_bucket_set *set)
{
    mai_assert_locked();
    set->count = (set->bucketed.high - set->bucketed.low) >> MAI_BUCKET_SHIFT;
    set->lists = mai_meta_new(set->count, sizeof *set->lists);
    set->descriptor->buckets = mai_meta_new(set->count, sizeof *set->descriptor->buckets);
    set->descriptor->first = set->bucketed.low >> MAI_BUCKET_SHIFT;
    set->descriptor->count = set->count;
    return set->lists && set->descriptor->buckets;
}

void mai_buckets_free(mai_bucket_set *set)
{
    mai_assert_locked();
    mai_meta_free(set->lists);
    mai_meta_free(set->descriptor->buckets);
}

static char *address_of(const mai_bucket_set *set, size_t bucket)
{
    return (char *)set->bucketed.low + (bucket << MAI_BUCKET_SHIFT);
}

size_t mai_records_per_block(const mai_bucket_set *set)
{
    return (set->queue->buffers->block_bytes - sizeof(mai_record_block)) / set->group->record_bytes;
}

size_t mai_bucket_records(const mai_bucket_set *set, size_t bucket)
{
    const mai_bucket *open = &set->descriptor->buckets[bucket];
    return set->lists[bucket].blocks * mai_records_per_block(set) -
           (size_t)(open->end - open->next) / set->group->record_bytes;
}

bool mai_bucket_is_resident(const mai_bucket_set *set, size_t bucket)
{
    size_t index = mai_line_index(set->region, (uintptr_t)address_of(set, bucket));
    return mai_line_resident(&set->region->line[index]);
}

static char *start_on(mai_bucket_set *set, size_t bucket, mai_record_block *block)
{
    set->lists[bucket].last = block;
    set->descriptor->buckets[bucket] =
        (mai_bucket){block->records + set->group->record_bytes, block->end};
    return block->records;
}

char *mai_bucket_extend(mai_bucket_set *set, size_t bucket, mai_record_block *block)
{
    mai_block_list *list = &set->lists[bucket];
    block->next = NULL;
    block->end = block->records + mai_records_per_block(set) * set->group->record_bytes;
    *(list->first ? &list->last->next : &list->first) = block;
    list->blocks++;
    set->blocks++;
    return start_on(set, bucket, block);
}

static void empty(mai_bucket_set *set, size_t bucket)
{
    mai_block_list *list = &set->lists[bucket];
    set->blocks -= list->blocks;
    *list = (mai_block_list){.patch = list->patch};
    set->descriptor->buckets[bucket] = (mai_bucket){0};
}

void mai_bucket_send(mai_bucket_set *set, size_t bucket)
{
    mai_block_list *list = &set->lists[bucket];
    if (!list->first)
        return;
    bool deferred = set->group->role == MAI_ROLE_DEFERRED;
    set->records += mai_bucket_records(set, bucket);
    list->last->end = set->descriptor->buckets[bucket].next;
    /* Wait for the bucket's previous patch, or its records might be applied after these. */
    mai_submit_await(set->queue, list->patch);
    if (mai_bucket_is_resident(set, bucket)) {
        mai_apply_in_place(set->group, address_of(set, bucket), list->first);
        mai_buffer_pool_return(set->queue->buffers, deferred ? list->first : NULL);
    } else {
        set->queue->deferred_blocks += deferred ? list->blocks : 0;
        list->patch = mai_submit_add(set->queue, set->group, address_of(set, bucket), list->first);
    }
    if (deferred)
        empty(set, bucket);
}

void mai_buckets_send_all(mai_bucket_set *set)
{
    for (size_t bucket = 0; bucket < set->count; bucket++)
        mai_bucket_send(set, bucket);
}

char *mai_bucket_next_block(mai_bucket_set *set, size_t bucket)
{
    mai_block_list *list = &set->lists[bucket];
    mai_record_block *block = list->last ? list->last->next : list->first;
    return block ? start_on(set, bucket, block) : NULL;
}

void mai_buckets_rewind(mai_bucket_set *set)
{
    for (size_t bucket = 0; bucket < set->count; bucket++) {
        set->lists[bucket].last = NULL;
        set->descriptor->buckets[bucket] = (mai_bucket){0};
    }
    set->descriptor->count = set->count;
}

void mai_buckets_clear(mai_bucket_set *set)
{
    for (size_t bucket = 0; bucket < set->count; bucket++) {
        mai_buffer_pool_return(set->queue->buffers, set->lists[bucket].first);
        empty(set, bucket);
    }
    set->descriptor->count = set->count;
}
