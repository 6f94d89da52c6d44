#include "check/batches.h"

#include "cache/core/lock.h"
#include "cache/io/patch.h"
#include "check/check.h"
#include "check/objects.h"
#include "observe/counters.h"
#include "os/log.h"
#include "os/meta.h"
#include "os/settings.h"

/* A batch has up to 4 to the power of this many iterations. */
#define LENGTH_SCALES 8
#define HAND_BACK_ONE_IN 16
#define FIRST_CAPACITY 256
#define MOST_DEFERRED (1 << 20)

/* The records of one bucketed group. */
typedef struct checked_set {
    const mai_party *group;
    mai_gate *descriptor;
    mai_range bucketed; /* empty once the set is closed */
    char *records;
    uintptr_t *addresses; /* of each record */
    size_t count, capacity;
    size_t read;     /* the records that the current stage has read */
    bool overflowed; /* accesses after the last record are direct */
} checked_set;

typedef struct checked_batch {
    mai_batch batch;
    const mai_party *groups;
    mai_alias_result aliases;
    checked_set sets[MAI_MAX_LANES];
    size_t stage, executor;
    bool started, ending;
} checked_batch;

#define each_open_set(set, run)                                                                    \
    for (checked_set * (set) = (run)->sets; (set) < (run)->sets + (run)->aliases.target_count;     \
         (set)++)                                                                                  \
        if ((set)->bucketed.low < (set)->bucketed.high)

static checked_batch *run_of(mai_batch *batch)
{
    return MAI_CONTAINER(batch, checked_batch, batch);
}

/* Reallocates a block, or ends the process. The added bytes are zeros. */
static void *resize(void *block, size_t bytes)
{
    mai_cache_lock();
    block = mai_meta_resize(block, bytes);
    mai_cache_unlock();
    if (!block)
        mai_fatal("there is no memory to check a batched loop");
    return block;
}

static bool is_deferred(const checked_set *set)
{
    return set->group->role == MAI_ROLE_DEFERRED;
}

static char *record_at(const checked_set *set, size_t index)
{
    return set->records + index * set->group->record_bytes;
}

static void apply(checked_set *set)
{
    static const int32_t unmoved[MAI_BUCKET_PIECES];
    for (size_t i = 0; i < set->count; i++)
        set->group->apply(record_at(set, i), record_at(set, i + 1),
                          (char *)(set->addresses[i] & -MAI_BUCKET_BYTES), unmoved);
    if (is_deferred(set))
        set->count = 0;
}

static mai_allocation allocation_at(uintptr_t address)
{
    mai_range object = mai_object_at(address);
    return (mai_allocation){.data = object, .bucketable = object};
}

/* The buckets of the descriptor always look full, so compiled code asks for every record. */
static void open_set(checked_batch *run, size_t index, mai_range bucketed)
{
    checked_set *set = &run->sets[index];
    *set = (checked_set){&run->groups[index], &run->batch.gates[index], .bucketed = bucketed};
    run->executor = mai_max(run->executor, set->group->stage + !is_deferred(set));
    if (bucketed.low >= bucketed.high)
        return;
    set->descriptor->first = bucketed.low >> MAI_BUCKET_SHIFT;
    set->descriptor->count = ((bucketed.high - 1) >> MAI_BUCKET_SHIFT) - set->descriptor->first + 1;
    set->descriptor->buckets = resize(NULL, set->descriptor->count * sizeof(mai_bucket));
}

mai_batch *mai_check_batch_open(const mai_batch_request *request)
{
    mai_alias_result aliases;
    mai_check_aliases_among(request, allocation_at, &aliases);
    bool any = false;
    for (size_t i = 0; i < aliases.target_count; i++)
        any |= aliases.targets[i].bucketed.low < aliases.targets[i].bucketed.high;
    if (!any || !mai_works(MAI_WITH_BATCHES))
        return NULL;
    checked_batch *run = resize(NULL, sizeof *run);
    run->groups = request->groups;
    run->aliases = aliases;
    for (size_t i = 0; i < aliases.target_count; i++)
        open_set(run, i, aliases.targets[i].bucketed);
    mai_count(MAI_CHECKED_BATCHES, 1);
    return &run->batch;
}

static void start_batch(checked_batch *run)
{
    run->ending |= run->started && mai_check_random(HAND_BACK_ONE_IN) == 0;
    run->started = true;
    run->batch.limit = 1 + mai_check_random((uint64_t)4 << 2 * mai_check_random(LENGTH_SCALES));
    each_open_set (set, run) {
        set->count = is_deferred(set) ? set->count : 0;
        set->overflowed = false;
    }
}

bool mai_check_batch_stage(mai_batch *batch, size_t stage)
{
    checked_batch *run = run_of(batch);
    if (stage == 0)
        start_batch(run);
    if (run->ending)
        return false;
    run->stage = stage;
    bool wanted = stage == run->executor;
    each_open_set (set, run) {
        if (set->group->stage + 1 == stage)
            apply(set);
        set->read = 0;
        wanted |= set->group->stage == stage;
    }
    return wanted;
}

static char *add_record(checked_set *set, uintptr_t address)
{
    if (is_deferred(set) && set->count == MOST_DEFERRED)
        apply(set);
    if (set->count == set->capacity) {
        set->capacity = mai_max(2 * set->capacity, FIRST_CAPACITY);
        /* The spare room makes an overrun give a wrong result, and not a damaged heap. */
        set->records =
            resize(set->records, set->capacity * set->group->record_bytes + MAI_MAX_RECORD_BYTES);
        set->addresses = resize(set->addresses, set->capacity * sizeof *set->addresses);
    }
    set->addresses[set->count] = address;
    mai_poison(record_at(set, set->count), set->group->record_bytes);
    return record_at(set, set->count++);
}

static char *next_record(checked_set *set, uintptr_t address)
{
    if (set->read == set->count && set->overflowed)
        return NULL;
    if (set->read == set->count || set->addresses[set->read] != address)
        mai_fatal("a batched loop accesses %p, which its inspector did not foresee; this is a "
                  "fault in MAI, and MAI_DISABLE=batches avoids it",
                  (void *)address);
    return record_at(set, set->read++);
}

char *mai_check_batch_record(mai_batch *batch, size_t index, mai_range access)
{
    checked_batch *run = run_of(batch);
    checked_set *set = &run->sets[index];
    bool writing = set->group->stage == run->stage;
    if (!mai_ranges_overlap(set->bucketed, access) || (writing && set->overflowed))
        return NULL;
    if (mai_range_contains(set->bucketed, access))
        return writing ? add_record(set, access.low) : next_record(set, access.low);
    /* The access is only partly bucketed, so it is made directly, after all that have a record. */
    if (is_deferred(set))
        apply(set);
    if (writing && set->group->role == MAI_ROLE_EXCHANGE) {
        set->overflowed = true;
        batch->limit = 0;
    }
    return NULL;
}

/*
 * The descriptor's clear range stays empty, so compiled code reports every access that may
 * conflict.
 */
void mai_check_batch_direct(mai_batch *batch, size_t group, mai_range access)
{
    checked_batch *run = run_of(batch);
    mai_range clear = mai_assumption_holds_in(run->aliases.assumptions, group, access);
    mai_direct_access direct = {access, run->groups[group].rivals,
                                .breaks_assumption = clear.high == 0};
    bool conflict = false;
    each_open_set (set, run) {
        if (!mai_group_must_give_way(run->groups, (size_t)(set - run->sets), set->bucketed,
                                     &direct))
            continue;
        if (is_deferred(set))
            apply(set);
        set->bucketed = (mai_range){0};
        conflict = true;
    }
    each_open_set (set, run) {
        if (conflict && mai_group_gives_way_with_others(set->group))
            set->bucketed = (mai_range){0};
    }
    run->ending |= conflict;
}

void mai_check_batch_close(mai_batch *batch)
{
    checked_batch *run = run_of(batch);
    each_open_set (set, run) {
        if (is_deferred(set))
            apply(set);
    }
    mai_cache_lock();
    for (checked_set *set = run->sets; set < run->sets + run->aliases.target_count; set++) {
        mai_meta_free(set->records);
        mai_meta_free(set->addresses);
        mai_meta_free(set->descriptor->buckets);
    }
    mai_meta_free(run);
    mai_cache_unlock();
}
