#include "cache/batch/buckets.h"

#include "cache/batch/buffers.h"
#include "cache/core/lock.h"
#include "os/meta.h"

bool mai_buckets_open(mai_bucket_set *lane)
{
    mai_assert_locked();
    lane->count = (lane->window.high - lane->window.low) >> MAI_BUCKET_SHIFT;
    lane->piles = mai_meta_new(lane->count, sizeof *lane->piles);
    lane->gate->buckets = mai_meta_new(lane->count, sizeof *lane->gate->buckets);
    lane->gate->first = lane->window.low >> MAI_BUCKET_SHIFT;
    lane->gate->count = lane->count;
    return lane->piles && lane->gate->buckets;
}

void mai_buckets_free(mai_bucket_set *lane)
{
    mai_assert_locked();
    mai_meta_free(lane->piles);
    mai_meta_free(lane->gate->buckets);
}

static char *address_of(const mai_bucket_set *lane, size_t bucket)
{
    return (char *)lane->window.low + (bucket << MAI_BUCKET_SHIFT);
}

size_t mai_records_per_block(const mai_bucket_set *lane)
{
    return (lane->outbox->stash->sheet_bytes - sizeof(mai_record_block)) /
           lane->party->record_bytes;
}

size_t mai_bucket_records(const mai_bucket_set *lane, size_t bucket)
{
    const mai_bucket *open = &lane->gate->buckets[bucket];
    return lane->piles[bucket].sheets * mai_records_per_block(lane) -
           (size_t)(open->end - open->next) / lane->party->record_bytes;
}

bool mai_bucket_is_resident(const mai_bucket_set *lane, size_t bucket)
{
    size_t index = mai_line_index(lane->region, (uintptr_t)address_of(lane, bucket));
    return mai_line_resident(&lane->region->line[index]);
}

static char *start_on(mai_bucket_set *lane, size_t bucket, mai_record_block *sheet)
{
    lane->piles[bucket].last = sheet;
    lane->gate->buckets[bucket] =
        (mai_bucket){sheet->records + lane->party->record_bytes, sheet->end};
    return sheet->records;
}

char *mai_bucket_extend(mai_bucket_set *lane, size_t bucket, mai_record_block *sheet)
{
    mai_block_list *pile = &lane->piles[bucket];
    sheet->next = NULL;
    sheet->end = sheet->records + mai_records_per_block(lane) * lane->party->record_bytes;
    *(pile->first ? &pile->last->next : &pile->first) = sheet;
    pile->sheets++;
    lane->sheets++;
    return start_on(lane, bucket, sheet);
}

static void empty(mai_bucket_set *lane, size_t bucket)
{
    mai_block_list *pile = &lane->piles[bucket];
    lane->sheets -= pile->sheets;
    *pile = (mai_block_list){.patch = pile->patch};
    lane->gate->buckets[bucket] = (mai_bucket){0};
}

void mai_bucket_send(mai_bucket_set *lane, size_t bucket)
{
    mai_block_list *pile = &lane->piles[bucket];
    if (!pile->first)
        return;
    bool deferred = lane->party->role == MAI_ROLE_DEFERRED;
    lane->records += mai_bucket_records(lane, bucket);
    pile->last->end = lane->gate->buckets[bucket].next;
    /* Or the earlier records might be applied later. */
    mai_submit_await(lane->outbox, pile->patch);
    if (mai_bucket_is_resident(lane, bucket)) {
        mai_apply_in_place(lane->party, address_of(lane, bucket), pile->first);
        mai_buffer_pool_return(lane->outbox->stash, deferred ? pile->first : NULL);
    } else {
        lane->outbox->deferred_sheets += deferred ? pile->sheets : 0;
        pile->patch =
            mai_submit_add(lane->outbox, lane->party, address_of(lane, bucket), pile->first);
    }
    if (deferred)
        empty(lane, bucket);
}

void mai_buckets_send_all(mai_bucket_set *lane)
{
    for (size_t bucket = 0; bucket < lane->count; bucket++)
        mai_bucket_send(lane, bucket);
}

char *mai_bucket_next_block(mai_bucket_set *lane, size_t bucket)
{
    mai_block_list *pile = &lane->piles[bucket];
    mai_record_block *sheet = pile->last ? pile->last->next : pile->first;
    return sheet ? start_on(lane, bucket, sheet) : NULL;
}

void mai_buckets_rewind(mai_bucket_set *lane)
{
    for (size_t bucket = 0; bucket < lane->count; bucket++) {
        lane->piles[bucket].last = NULL;
        lane->gate->buckets[bucket] = (mai_bucket){0};
    }
    lane->gate->count = lane->count;
}

void mai_buckets_clear(mai_bucket_set *lane)
{
    for (size_t bucket = 0; bucket < lane->count; bucket++) {
        mai_buffer_pool_return(lane->outbox->stash, lane->piles[bucket].first);
        empty(lane, bucket);
    }
    lane->gate->count = lane->count;
}
