#include "cache/batch/profit.h"

#include "cache/core/budget.h"
#include "cache/core/section.h"

/* A fault costs about as much as this many records. */
#define RECORDS_PER_FAULT 2048
#define LEAST_FAULTS 4
/* Scouts keep up with this many lines. */
#define SCOUTED_LINES 8
/* A bucket with so few records stands for the many that the trial has not reached. */
#define RARE 2

/* A verdict against lasts until there have been this many faults, and never for a long run. */
#define FAULTS_TO_RETRY 32
#define LONG_RUN (1 << 18)
#define REMEMBERED 251

static struct memory {
    _Atomic(const void *) loop;
    _Atomic uint64_t retry_at; /* a count of faults; 0 for a verdict that was regretted */
} memories[REMEMBERED];

static MAI_THREAD_LOCAL struct memory *latest;

bool mai_batching_pays(const mai_bucket_set *lane)
{
    /* Cold buckets, by the logarithm of their records. */
    struct {
        size_t buckets, records;
    } classes[64] = {0};
    size_t all = lane->records;
    size_t faults = 0;
    for (size_t bucket = 0; bucket < lane->count; bucket++) {
        size_t records = mai_bucket_records(lane, bucket);
        all += records;
        if (records == 0 || mai_bucket_is_resident(lane, bucket))
            continue;
        if (records <= RARE) {
            faults += records;
            continue;
        }
        classes[__builtin_clzll(records)].buckets++;
        classes[__builtin_clzll(records)].records += records;
    }
    size_t room = mai_budget_share(MAI_SHARE_UNBATCHED_WORKING_SET) >> MAI_BUCKET_SHIFT;
    if (!mai_section_is_random(lane->region->section))
        room = mai_min(room / 2, SCOUTED_LINES);
    for (size_t i = 0; i < MAI_COUNT(classes); i++) {
        size_t left_out = mai_less(classes[i].buckets, room);
        room = mai_less(room, classes[i].buckets);
        faults += left_out > 0 ? classes[i].records * left_out / classes[i].buckets : 0;
    }
    return faults >= LEAST_FAULTS && faults * RECORDS_PER_FAULT > all;
}

static struct memory *memory_of(const void *loop)
{
    return &memories[(uintptr_t)loop % REMEMBERED];
}

static uint64_t faults_so_far(void)
{
    return __atomic_load_n(&mai_budget->faults, __ATOMIC_RELAXED);
}

void mai_mark_unprofitable(const void *loop)
{
    latest = memory_of(loop);
    latest->loop = loop;
    latest->retry_at = faults_so_far() + FAULTS_TO_RETRY;
}

void mai_reset_unprofitable(void)
{
    if (latest)
        latest->retry_at = 0;
}

mai_batch_choice mai_choose_version(const void *loop, uint64_t accesses)
{
    const struct memory *memory = memory_of(loop);
    latest = NULL;
    if (memory->loop != loop)
        return MAI_CHOICE_SAMPLE;
    if (memory->retry_at == 0)
        return MAI_CHOICE_BATCH;
    return accesses < LONG_RUN && faults_so_far() < memory->retry_at ? MAI_CHOICE_ORIGINAL
                                                                     : MAI_CHOICE_SAMPLE;
}
