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

typedef struct checked_lane {
    const mai_party *party;
    mai_gate *gate;
    mai_range window; /* empty once the lane is closed */
    char *records;
    uintptr_t *addresses; /* of each record */
    size_t count, capacity;
    size_t read;     /* by the current stage */
    bool overflowed; /* accesses after the last record are direct */
} checked_lane;

typedef struct checked_batch {
    mai_batch batch;
    const mai_party *parties;
    mai_alias_result settled;
    checked_lane lanes[MAI_MAX_LANES];
    size_t stage, executor;
    bool started, ending;
} checked_batch;

#define each_open_lane(lane, run)                                                                  \
    for (checked_lane * (lane) = (run)->lanes; (lane) < (run)->lanes + (run)->settled.lanes;       \
         (lane)++)                                                                                 \
        if ((lane)->window.low < (lane)->window.high)

static checked_batch *run_of(mai_batch *batch)
{
    return MAI_CONTAINER(batch, checked_batch, batch);
}

/* New bytes are zeros. */
static void *resize(void *block, size_t bytes)
{
    mai_cache_lock();
    block = mai_meta_resize(block, bytes);
    mai_cache_unlock();
    if (!block)
        mai_fatal("there is no memory to check a batched loop");
    return block;
}

static bool is_deferred(const checked_lane *lane)
{
    return lane->party->role == MAI_ROLE_DEFERRED;
}

static char *record_at(const checked_lane *lane, size_t index)
{
    return lane->records + index * lane->party->record_bytes;
}

static void apply(checked_lane *lane)
{
    static const int32_t unmoved[MAI_BUCKET_PIECES];
    for (size_t i = 0; i < lane->count; i++)
        lane->party->apply(record_at(lane, i), record_at(lane, i + 1),
                           (char *)(lane->addresses[i] & -MAI_BUCKET_BYTES), unmoved);
    if (is_deferred(lane))
        lane->count = 0;
}

static mai_allocation allocation_at(uintptr_t address)
{
    mai_range object = mai_object_at(address);
    return (mai_allocation){.data = object, .window = object};
}

/* Its buckets are all full, so that compiled code asks for every record. */
static void open_lane(checked_batch *run, size_t index, mai_range window)
{
    checked_lane *lane = &run->lanes[index];
    *lane = (checked_lane){&run->parties[index], &run->batch.gates[index], .window = window};
    run->executor = mai_max(run->executor, lane->party->stage + !is_deferred(lane));
    if (window.low >= window.high)
        return;
    lane->gate->first = window.low >> MAI_BUCKET_SHIFT;
    lane->gate->count = ((window.high - 1) >> MAI_BUCKET_SHIFT) - lane->gate->first + 1;
    lane->gate->buckets = resize(NULL, lane->gate->count * sizeof(mai_bucket));
}

mai_batch *mai_check_batch_open(const mai_batch_request *offer)
{
    mai_alias_result settled;
    mai_check_aliases_among(offer, allocation_at, &settled);
    bool any = false;
    for (size_t i = 0; i < settled.lanes; i++)
        any |= settled.claims[i].window.low < settled.claims[i].window.high;
    if (!any || !mai_works(MAI_WITH_BATCHES))
        return NULL;
    checked_batch *run = resize(NULL, sizeof *run);
    run->parties = offer->parties;
    run->settled = settled;
    for (size_t i = 0; i < settled.lanes; i++)
        open_lane(run, i, settled.claims[i].window);
    mai_count(MAI_CHECKED_BATCHES, 1);
    return &run->batch;
}

static void start_batch(checked_batch *run)
{
    run->ending |= run->started && mai_check_random(HAND_BACK_ONE_IN) == 0;
    run->started = true;
    run->batch.limit = 1 + mai_check_random((uint64_t)4 << 2 * mai_check_random(LENGTH_SCALES));
    each_open_lane (lane, run) {
        lane->count = is_deferred(lane) ? lane->count : 0;
        lane->overflowed = false;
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
    each_open_lane (lane, run) {
        if (lane->party->stage + 1 == stage)
            apply(lane);
        lane->read = 0;
        wanted |= lane->party->stage == stage;
    }
    return wanted;
}

static char *add_record(checked_lane *lane, uintptr_t address)
{
    if (is_deferred(lane) && lane->count == MOST_DEFERRED)
        apply(lane);
    if (lane->count == lane->capacity) {
        lane->capacity = mai_max(2 * lane->capacity, FIRST_CAPACITY);
        /* With room to spare, so that an overrun gives a wrong result and not a damaged heap. */
        lane->records = resize(lane->records,
                               lane->capacity * lane->party->record_bytes + MAI_MAX_RECORD_BYTES);
        lane->addresses = resize(lane->addresses, lane->capacity * sizeof *lane->addresses);
    }
    lane->addresses[lane->count] = address;
    mai_poison(record_at(lane, lane->count), lane->party->record_bytes);
    return record_at(lane, lane->count++);
}

static char *next_record(checked_lane *lane, uintptr_t address)
{
    if (lane->read == lane->count && lane->overflowed)
        return NULL;
    if (lane->read == lane->count || lane->addresses[lane->read] != address)
        mai_fatal("a batched loop accesses %p, which its inspector did not foresee; this is a "
                  "fault in MAI, and MAI_DISABLE=batches avoids it",
                  (void *)address);
    return record_at(lane, lane->read++);
}

char *mai_check_batch_record(mai_batch *batch, size_t index, mai_range access)
{
    checked_batch *run = run_of(batch);
    checked_lane *lane = &run->lanes[index];
    bool writing = lane->party->stage == run->stage;
    if (!mai_ranges_overlap(lane->window, access) || (writing && lane->overflowed))
        return NULL;
    if (mai_range_contains(lane->window, access))
        return writing ? add_record(lane, access.low) : next_record(lane, access.low);
    /* It is made directly, and so after all that have a record. */
    if (is_deferred(lane))
        apply(lane);
    if (writing && lane->party->role == MAI_ROLE_EXCHANGE) {
        lane->overflowed = true;
        batch->limit = 0;
    }
    return NULL;
}

/* Its gate stays closed to direct accesses, so compiled code reports every one that may stray. */
void mai_check_batch_stray(mai_batch *batch, size_t party, mai_range access)
{
    checked_batch *run = run_of(batch);
    bool misled = mai_assumption_holds_in(run->settled.assumptions, party, access).high == 0;
    bool struck = false;
    each_open_lane (lane, run) {
        bool is_rival = run->parties[party].rivals >> (lane - run->lanes) & 1;
        if (!(misled && !is_deferred(lane)) &&
            !(is_rival && mai_ranges_overlap(lane->window, access)))
            continue;
        mai_check_stray_is_recoverable(lane->party);
        if (is_deferred(lane))
            apply(lane);
        lane->window = (mai_range){0};
        struck = true;
    }
    each_open_lane (lane, run) {
        if (struck && lane->party->role == MAI_ROLE_GATHER)
            lane->window = (mai_range){0};
    }
    run->ending |= struck;
}

void mai_check_batch_close(mai_batch *batch)
{
    checked_batch *run = run_of(batch);
    each_open_lane (lane, run) {
        if (is_deferred(lane))
            apply(lane);
    }
    mai_cache_lock();
    for (checked_lane *lane = run->lanes; lane < run->lanes + run->settled.lanes; lane++) {
        mai_meta_free(lane->records);
        mai_meta_free(lane->addresses);
        mai_meta_free(lane->gate->buckets);
    }
    mai_meta_free(run);
    mai_cache_unlock();
}
