#include "cache/lane.h"

#include "os/meta.h"

bool mai_lane_open(mai_lane *lane)
{
    lane->count = (lane->window.high - lane->window.low) >> MAI_BUCKET_SHIFT;
    lane->piles = mai_meta_new(lane->count, sizeof *lane->piles);
    lane->gate->buckets = mai_meta_new(lane->count, sizeof *lane->gate->buckets);
    lane->gate->first = lane->window.low >> MAI_BUCKET_SHIFT;
    lane->gate->count = lane->count;
    return lane->piles && lane->gate->buckets;
}

void mai_lane_free(mai_lane *lane)
{
    mai_meta_free(lane->piles);
    mai_meta_free(lane->gate->buckets);
}

static char *address_of(const mai_lane *lane, size_t bucket)
{
    return (char *)lane->window.low + (bucket << MAI_BUCKET_SHIFT);
}

size_t mai_lane_records_per_sheet(const mai_lane *lane)
{
    return (lane->outbox->stash->sheet_bytes - sizeof(mai_sheet)) / lane->party->record_bytes;
}

size_t mai_lane_records_in(const mai_lane *lane, size_t bucket)
{
    const mai_bucket *open = &lane->gate->buckets[bucket];
    return lane->piles[bucket].sheets * mai_lane_records_per_sheet(lane) -
           (size_t)(open->end - open->next) / lane->party->record_bytes;
}

bool mai_lane_is_resident(const mai_lane *lane, size_t bucket)
{
    size_t index = mai_line_index(lane->lines, (uintptr_t)address_of(lane, bucket));
    return mai_line_resident(&lane->lines->line[index]);
}

static char *start_on(mai_lane *lane, size_t bucket, mai_sheet *sheet)
{
    lane->piles[bucket].last = sheet;
    lane->gate->buckets[bucket] =
        (mai_bucket){sheet->records + lane->party->record_bytes, sheet->end};
    return sheet->records;
}

char *mai_lane_extend(mai_lane *lane, size_t bucket, mai_sheet *sheet)
{
    mai_pile *pile = &lane->piles[bucket];
    sheet->next = NULL;
    sheet->end = sheet->records + mai_lane_records_per_sheet(lane) * lane->party->record_bytes;
    *(pile->first ? &pile->last->next : &pile->first) = sheet;
    pile->sheets++;
    lane->sheets++;
    return start_on(lane, bucket, sheet);
}

static void empty(mai_lane *lane, size_t bucket)
{
    mai_pile *pile = &lane->piles[bucket];
    lane->sheets -= pile->sheets;
    *pile = (mai_pile){.patch = pile->patch};
    lane->gate->buckets[bucket] = (mai_bucket){0};
}

void mai_lane_send(mai_lane *lane, size_t bucket)
{
    mai_pile *pile = &lane->piles[bucket];
    if (!pile->first)
        return;
    bool deferred = lane->party->role == MAI_ROLE_DEFERRED;
    lane->records += mai_lane_records_in(lane, bucket);
    pile->last->end = lane->gate->buckets[bucket].next;
    /* Or the earlier records might be applied later. */
    mai_outbox_await(lane->outbox, pile->patch);
    if (mai_lane_is_resident(lane, bucket)) {
        mai_apply_in_place(lane->party, address_of(lane, bucket), pile->first);
        mai_stash_return(lane->outbox->stash, deferred ? pile->first : NULL);
    } else {
        lane->outbox->deferred_sheets += deferred ? pile->sheets : 0;
        pile->patch =
            mai_outbox_add(lane->outbox, lane->party, address_of(lane, bucket), pile->first);
    }
    if (deferred)
        empty(lane, bucket);
}

void mai_lane_send_all(mai_lane *lane)
{
    for (size_t bucket = 0; bucket < lane->count; bucket++)
        mai_lane_send(lane, bucket);
}

char *mai_lane_turn(mai_lane *lane, size_t bucket)
{
    mai_pile *pile = &lane->piles[bucket];
    mai_sheet *sheet = pile->last ? pile->last->next : pile->first;
    return sheet ? start_on(lane, bucket, sheet) : NULL;
}

void mai_lane_rewind(mai_lane *lane)
{
    for (size_t bucket = 0; bucket < lane->count; bucket++) {
        lane->piles[bucket].last = NULL;
        lane->gate->buckets[bucket] = (mai_bucket){0};
    }
    lane->gate->count = lane->count;
}

void mai_lane_clear(mai_lane *lane)
{
    for (size_t bucket = 0; bucket < lane->count; bucket++) {
        mai_stash_return(lane->outbox->stash, lane->piles[bucket].first);
        empty(lane, bucket);
    }
    lane->gate->count = lane->count;
}
