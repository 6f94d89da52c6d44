/*
 * A lane sorts the records of one party into buckets, each a list of sheets. Compiled code writes
 * and reads the records through the lane's gate, and comes here when a sheet is used up.
 */
#ifndef MAI_CACHE_LANE_H
#define MAI_CACHE_LANE_H

#include "cache/access.h"
#include "cache/outbox.h"

/* What compiled code does not see of a bucket. */
typedef struct mai_pile {
    mai_sheet *first, *last; /* `last` is the one in use, when reading too */
    uint64_t sheets;
    uint64_t patch; /* what its latest is awaited by */
} mai_pile;

typedef struct mai_lane {
    const mai_party *party;
    mai_gate *gate;
    mai_outbox *outbox;
    const mai_lines *lines;
    mai_range window; /* whole buckets; empty once the lane is closed */
    mai_pile *piles;
    size_t count;  /* of buckets */
    size_t sheets; /* in them */
    uint64_t full_sheets;
    uint64_t records; /* that have left them */
} mai_lane;

/* These two need the cache lock. Opening takes the fields up to `window` as given. */
bool mai_lane_open(mai_lane *lane);
void mai_lane_free(mai_lane *lane);

static inline bool mai_lane_is_open(const mai_lane *lane)
{
    return lane->window.low < lane->window.high;
}

static inline size_t mai_lane_bucket_of(const mai_lane *lane, uintptr_t address)
{
    return (address - lane->window.low) >> MAI_BUCKET_SHIFT;
}

/* Takes the next record of the bucket's open sheet, as compiled code does; or returns NULL. */
static inline char *mai_lane_next(mai_lane *lane, size_t bucket)
{
    mai_bucket *open = &lane->gate->buckets[bucket];
    char *record = open->next;
    if (record == open->end)
        return NULL;
    open->next += lane->party->record_bytes;
    __builtin_prefetch(record + MAI_RECORD_PREFETCH, 0, 2);
    return record;
}

size_t mai_lane_records_per_sheet(const mai_lane *lane);
size_t mai_lane_records_in(const mai_lane *lane, size_t bucket);
bool mai_lane_is_resident(const mai_lane *lane, size_t bucket);

/* Goes on writing a bucket in a new sheet, and returns its first record. */
char *mai_lane_extend(mai_lane *lane, size_t bucket, mai_sheet *sheet);

/* Starts to apply the records of a bucket. A deferred lane's bucket is then empty. */
void mai_lane_send(mai_lane *lane, size_t bucket);
/* Starts to apply them all. */
void mai_lane_send_all(mai_lane *lane);

/* Goes on reading a bucket in its next sheet, and returns its first record; or NULL. */
char *mai_lane_turn(mai_lane *lane, size_t bucket);

/* Prepares to read all the records from the start; or to write new ones in their place. */
void mai_lane_rewind(mai_lane *lane);
void mai_lane_clear(mai_lane *lane);

#endif
