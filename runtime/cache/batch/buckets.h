/*
 * A lane sorts the records of one party into buckets, each a list of sheets. Compiled code writes
 * and reads the records through the lane's gate, and comes here when a sheet is used up.
 */
#ifndef MAI_CACHE_BATCH_BUCKETS_H
#define MAI_CACHE_BATCH_BUCKETS_H

#include "cache/batch/submit.h"
#include "cache/core/access.h"

/* What compiled code does not see of a bucket. */
typedef struct mai_block_list {
    mai_record_block *first, *last; /* `last` is the one in use, when reading too */
    uint64_t sheets;
    uint64_t patch; /* what its latest is awaited by */
} mai_block_list;

typedef struct mai_bucket_set {
    const mai_party *party;
    mai_gate *gate;
    mai_submit_queue *outbox;
    const mai_region *region;
    mai_range window; /* whole buckets; empty once the lane is closed */
    mai_block_list *piles;
    size_t count;  /* of buckets */
    size_t sheets; /* in them */
    uint64_t full_sheets;
    uint64_t records; /* that have left them */
} mai_bucket_set;

/* These two need the cache lock. Opening takes the fields up to `window` as given. */
bool mai_buckets_open(mai_bucket_set *lane);
void mai_buckets_free(mai_bucket_set *lane);

static inline bool mai_buckets_are_open(const mai_bucket_set *lane)
{
    return lane->window.low < lane->window.high;
}

static inline size_t mai_bucket_of(const mai_bucket_set *lane, uintptr_t address)
{
    return (address - lane->window.low) >> MAI_BUCKET_SHIFT;
}

/* Takes the next record of the bucket's open sheet, as compiled code does; or returns NULL. */
static inline char *mai_bucket_next(mai_bucket_set *lane, size_t bucket)
{
    mai_bucket *open = &lane->gate->buckets[bucket];
    char *record = open->next;
    if (record == open->end)
        return NULL;
    open->next += lane->party->record_bytes;
    __builtin_prefetch(record + MAI_RECORD_PREFETCH, 0, 2);
    return record;
}

size_t mai_records_per_block(const mai_bucket_set *lane);
size_t mai_bucket_records(const mai_bucket_set *lane, size_t bucket);
bool mai_bucket_is_resident(const mai_bucket_set *lane, size_t bucket);

/* Goes on writing a bucket in a new sheet, and returns its first record. */
char *mai_bucket_extend(mai_bucket_set *lane, size_t bucket, mai_record_block *sheet);

/* Starts to apply the records of a bucket. A deferred lane's bucket is then empty. */
void mai_bucket_send(mai_bucket_set *lane, size_t bucket);
/* Starts to apply them all. */
void mai_buckets_send_all(mai_bucket_set *lane);

/* Goes on reading a bucket in its next sheet, and returns its first record; or NULL. */
char *mai_bucket_next_block(mai_bucket_set *lane, size_t bucket);

/* Prepares to read all the records from the start; or to write new ones in their place. */
void mai_buckets_rewind(mai_bucket_set *lane);
void mai_buckets_clear(mai_bucket_set *lane);

#endif
