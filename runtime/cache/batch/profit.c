/*
 * The sample is used to estimate the faults of the original loop. That loop is assumed to keep the
 * most used cold buckets in memory, as many as it has room for, and to fault on every access to the
 * others. Batching pays if those faults cost more than all the records do.
 */
#include "cache/batch/profit.h"

#include "cache/core/budget.h"
#include "cache/core/section.h"

/* A fault costs about as much as this many records. */
#define RECORDS_PER_FAULT 2048
#define LEAST_FAULTS 4
/* Indirect prefetch can keep up with a loop that uses this many lines at a time. */
#define PREFETCHED_LINES 8
/*
 * A bucket with so few records stands for the many that the sample has not reached, so each of its
 * records counts as a fault.
 */
#define RARE 2

/* A loop that was unprofitable is sampled again after this many faults, or for a long run. */
#define FAULTS_TO_RETRY 32
#define LONG_RUN (1 << 18)
#define REMEMBERED 251

static struct decision {
    _Atomic(const void *) loop;
    _Atomic uint64_t retry_at; /* a count of faults; 0 if the decision proved wrong */
} decisions[REMEMBERED];

static MAI_THREAD_LOCAL struct decision *latest;

bool mai_batching_pays(const mai_bucket_set *set)
{
    /* The cold buckets, classed by the logarithm of their record counts, with the fullest first. */
    struct {
        size_t buckets, records;
    } classes[64] = {0};
    size_t all = set->records;
    size_t faults = 0;
    for (size_t bucket = 0; bucket < set->count; bucket++) {
        size_t records = mai_bucket_records(set, bucket);
        all += records;
        if (records == 0 || mai_bucket_is_resident(set, bucket))
            continue;
        if (records <= RARE) {
            faults += records;
            continue;
        }
        classes[__builtin_clzll(records)].buckets++;
        classes[__builtin_clzll(records)].records += records;
    }
    size_t room = mai_budget_share(MAI_SHARE_UNBATCHED_WORKING_SET) >> MAI_BUCKET_SHIFT;
    if (!mai_section_is_random(set->region->section))
        room = mai_min(room / 2, PREFETCHED_LINES);
    for (size_t i = 0; i < MAI_COUNT(classes); i++) {
        size_t left_out = mai_less(classes[i].buckets, room);
        room = mai_less(room, classes[i].buckets);
        faults += left_out > 0 ? classes[i].records * left_out / classes[i].buckets : 0;
    }
    return faults >= LEAST_FAULTS && faults * RECORDS_PER_FAULT > all;
}

static struct decision *decision_of(const void *loop)
{
    return &decisions[(uintptr_t)loop % REMEMBERED];
}

static uint64_t faults_so_far(void)
{
    return __atomic_load_n(&mai_budget->faults, __ATOMIC_RELAXED);
}

void mai_mark_unprofitable(const void *loop)
{
    latest = decision_of(loop);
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
    const struct decision *decision = decision_of(loop);
    latest = NULL;
    if (decision->loop != loop)
        return MAI_CHOICE_SAMPLE;
    if (decision->retry_at == 0)
        return MAI_CHOICE_BATCH;
    return accesses < LONG_RUN && faults_so_far() < decision->retry_at ? MAI_CHOICE_ORIGINAL
                                                                       : MAI_CHOICE_SAMPLE;
}
