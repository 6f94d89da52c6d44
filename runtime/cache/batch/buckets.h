/*
 * The buckets of one bucketed access group.
 *
 * Each bucket has the records of the accesses to MAI_BUCKET_BYTES of addresses, in a list of
 * blocks. Compiled code writes and reads the records through the group's descriptor, and calls the
 * runtime when it reaches the end of a block.
 *
 * Only opening and freeing need the cache lock. The rest must be called without it.
 */
#ifndef MAI_CACHE_BATCH_BUCKETS_H
#define MAI_CACHE_BATCH_BUCKETS_H

#include "cache/batch/submit.h"
#include "cache/core/access.h"

/* The part of a bucket that compiled code does not see. */
typedef struct mai_block_list {
    mai_record_block *first, *last; /* `last` is the block in use, when reading too */
    uint64_t blocks;
    uint64_t patch; /* the number by which the bucket's latest patch is awaited */
} mai_block_list;

typedef struct mai_bucket_set {
    const mai_party *group;
    mai_gate *descriptor;
    mai_submit_queue *queue;
    const mai_region *region;
    mai_range bucketed;    /* whole buckets; empty once the set is closed */
    mai_block_list *lists; /* one for each bucket */
    size_t count;          /* of buckets */
    size_t blocks;         /* in all the buckets */
    uint64_t full_blocks;  /* how many blocks have been filled so far */
    uint64_t records;      /* how many have been sent to be applied */
} mai_bucket_set;

/*
 * Before opening, the caller sets the fields up to `bucketed`. Opening returns false if there is no
 * memory, and the set must be freed even then.
 */
bool mai_buckets_open(mai_bucket_set *set);
void mai_buckets_free(mai_bucket_set *set);

static inline bool mai_buckets_are_open(const mai_bucket_set *set)
{
    return set->bucketed.low < set->bucketed.high;
}

static inline size_t mai_bucket_of(const mai_bucket_set *set, uintptr_t address)
{
    return (address - set->bucketed.low) >> MAI_BUCKET_SHIFT;
}

/* Takes the next record of a bucket's current block, as compiled code does, or returns NULL. */
static inline char *mai_bucket_next(mai_bucket_set *set, size_t bucket)
{
    mai_bucket *open = &set->descriptor->buckets[bucket];
    char *record = open->next;
    if (record == open->end)
        return NULL;
    open->next += set->group->record_bytes;
    __builtin_prefetch(record + MAI_RECORD_PREFETCH, 0, 2);
    return record;
}

size_t mai_records_per_block(const mai_bucket_set *set);
size_t mai_bucket_records(const mai_bucket_set *set, size_t bucket);
bool mai_bucket_is_resident(const mai_bucket_set *set, size_t bucket);

/* Appends an empty block to a bucket, and takes its first record. */
char *mai_bucket_extend(mai_bucket_set *set, size_t bucket, mai_record_block *block);

/*
 * Applies a bucket's records at once if its line is resident, or else queues a patch for them. The
 * bucket of a deferred group is empty afterwards.
 */
void mai_bucket_send(mai_bucket_set *set, size_t bucket);
/* Sends every bucket of the set. */
void mai_buckets_send_all(mai_bucket_set *set);

/* Moves on to read a bucket's next block, and takes its first record. Returns NULL at the end. */
char *mai_bucket_next_block(mai_bucket_set *set, size_t bucket);

/* Rewinding prepares to read all the records from the start. Clearing discards them. */
void mai_buckets_rewind(mai_bucket_set *set);
void mai_buckets_clear(mai_bucket_set *set);

#endif
