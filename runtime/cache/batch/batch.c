/*
 * A thread runs at most one loop in batches at a time. The batched version is chosen if all of
 * these hold, which are tested from the cheapest on:
 *
 * 1. The loop is long enough, and has not lately been found unprofitable (profit.c).
 * 2. The alias check leaves something to bucket, and the arrays do not all fit in the budget.
 * 3. Some of the bucketed data is cold, and the budget has room for a buffer pool.
 *
 * A small array is held resident instead of being bucketed, and its accesses are direct.
 */
#include "cache/batch/batch.h"

#include "cache/batch/buffers.h"
#include "cache/batch/profit.h"
#include "cache/core/budget.h"
#include "cache/core/per_thread.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/io/freeze.h"
#include "cache/io/patcher.h"
#include "cache/io/stream.h"
#include "os/fpenv.h"
#include "os/raw.h"
#include "os/settings.h"
#include "os/sys.h"

#include <signal.h>
#include <string.h>

#define LEAST_ACCESSES 128
#define TYPICAL_INNER_TRIPS 16
#define LEAST_POOL_BYTES (16 * MAI_MIB)
#define LEAST_BLOCK 256
#define LARGEST_BLOCK (32 * MAI_KIB)
/* A bucket's last block is half empty on average, so each bucket should fill several. */
#define BLOCKS_PER_BUCKET 8

typedef struct thread_batch {
    mai_link link; /* in `threads` */
    /* The lines held for direct accesses: all of a small array, or the end of a large one. */
    mai_stream holds[MAI_MAX_LANES];
    mai_stages run;
} thread_batch;

static void on_thread_exit(void *thread);

static mai_per_thread threads = {.bytes = sizeof(thread_batch),
                                 .on_exit = on_thread_exit,
                                 .records = MAI_LIST_INIT(threads.records)};
static MAI_THREAD_LOCAL thread_batch *self;
/* An address in the stack frame of the loop that this thread is running in batches, or NULL. */
static MAI_THREAD_LOCAL const void *volatile owner;

static void release(thread_batch *thread)
{
    for (size_t i = 0; i < thread->run.set_count; i++) {
        mai_traffic.records += thread->run.sets[i].records;
        mai_buckets_free(&thread->run.sets[i]);
        mai_stream_close(&thread->holds[i]);
    }
    thread->run.set_count = 0;
    mai_buffer_pool_close(&thread->run.buffers);
}

static void abandon(thread_batch *thread)
{
    mai_submit_abandon(&thread->run.queue);
    mai_cache_lock();
    release(thread);
    mai_cache_unlock();
}

static void free_thread(thread_batch *thread)
{
    mai_per_thread_free(&threads, &thread->link);
}

static void on_thread_exit(void *thread)
{
    abandon(thread);
    mai_cache_lock();
    self = NULL;
    free_thread(thread);
    mai_cache_unlock();
}

static bool register_thread(void)
{
    self = self ? self : mai_per_thread_new(&threads);
    return self != NULL;
}

void mai_batches_forget(void)
{
    mai_assert_locked();
    mai_patcher_refuse_all();
    while (!mai_list_empty(&threads.records)) {
        thread_batch *thread = MAI_CONTAINER(threads.records.next, thread_batch, link);
        mai_buffer_pool_forget(&thread->run.buffers);
        release(thread);
        free_thread(thread);
    }
    self = NULL;
    owner = NULL;
}

/*
 * Whether the loop that set `owner` has been abandoned, as when a signal handler has jumped out of
 * it. If it has not, the new loop is in a handler that has interrupted it.
 */
static bool owner_is_gone(const void *frame)
{
    stack_t stack;
    return (uintptr_t)owner <= (uintptr_t)frame && syscall(SYS_sigaltstack, NULL, &stack) == 0 &&
           !(stack.ss_flags & SS_ONSTACK);
}

static uint64_t product(uint64_t a, uint64_t b)
{
    uint64_t result;
    return __builtin_mul_overflow(a, b, &result) ? UINT64_MAX : result;
}

static bool is_first_in_region(const mai_group_target *targets, size_t index)
{
    for (size_t i = 0; i < index; i++) {
        if (targets[i].region == targets[index].region)
            return false;
    }
    return targets[index].region != NULL;
}

/* Whether anything can be bucketed, and the original loop could not keep its arrays in memory. */
static bool exceeds_budget(const mai_group_target *targets, size_t count)
{
    size_t bytes = 0;
    bool any = false;
    for (size_t i = 0; i < count; i++) {
        bytes += is_first_in_region(targets, i) ? targets[i].region->bytes : 0;
        any |= targets[i].bucketed.low < targets[i].bucketed.high;
    }
    return any && bytes > mai_budget_share(MAI_SHARE_RANDOM_ARRAYS);
}

static size_t cold_bytes(const mai_group_target *target)
{
    size_t bytes = 0;
    mai_span span = mai_lines_under(target->region, target->bucketed.low,
                                    target->bucketed.high - target->bucketed.low);
    for (const mai_line *line = span.from; line < span.to; line++)
        bytes += mai_line_resident(line) ? 0 : mai_line_bytes(line);
    return bytes;
}

/* Holds the lines of a region from the address `from` to its end, if there is room. */
static bool hold(mai_stream *stream, const mai_party *group, mai_region *region, uintptr_t from)
{
    mai_range range = {from, (uintptr_t)region->base + region->bytes};
    mai_loop_access access = {.stride = 1,
                              .use =
                                  group->role == MAI_ROLE_GATHER ? MAI_USE_READ : MAI_USE_MAY_WRITE,
                              .random = true,
                              .region = region};
    if (range.low == range.high || !mai_stream_open(stream, &access, range, range.high - range.low))
        return false;
    mai_stream_cover(stream, range);
    return true;
}

/* Sums over the bucketed groups of a loop. */
typedef struct needs {
    size_t held, admitted; /* the bytes of held arrays, and of admitted lines in bucketed ones */
    size_t cold_bytes;
    size_t buckets;
    size_t record_bytes;
} needs;

/*
 * Sets up one bucketed group: holds its array if that is small, or else gives it buckets if they
 * fit. Returns false if memory for the buckets cannot be allocated.
 */
static bool open_set(size_t index, mai_group_target target, uint64_t accesses, needs *sum)
{
    const size_t accesses_per_line = 8;
    mai_stages *run = &self->run;
    mai_bucket_set *set = &run->sets[run->set_count++];
    *set = (mai_bucket_set){&run->groups[index], &run->batch.gates[index], &run->queue,
                            .region = target.region};
    mai_region *region = target.region;
    if (!region ||
        !mai_access_confirm(&(mai_loop_access){.region = region}, (mai_range){0, UINTPTR_MAX}))
        return true;
    if (sum->held + region->bytes <= mai_budget_share(MAI_SHARE_BATCH_HELD) &&
        accesses >= accesses_per_line * region->count &&
        hold(&self->holds[index], set->group, region, (uintptr_t)region->base)) {
        sum->held += region->bytes;
        return true;
    }
    /* The block lists of a huge, sparse region would not fit. */
    size_t buckets = (target.bucketed.high - target.bucketed.low) >> MAI_BUCKET_SHIFT;
    if (buckets == 0 || (sum->buckets + buckets) * sizeof(mai_block_list) >
                            mai_budget_share(MAI_SHARE_BUCKET_HEADS))
        return true;
    if (accesses >= accesses_per_line * region->count)
        hold(&self->holds[index], set->group, region,
             (uintptr_t)region->base + (region->bytes & -MAI_BUCKET_BYTES));
    set->bucketed = target.bucketed;
    sum->admitted += region->admission.bytes;
    sum->cold_bytes += cold_bytes(&target);
    sum->buckets += buckets;
    sum->record_bytes += set->group->record_bytes;
    return mai_buckets_open(set);
}

static size_t block_bytes_for(size_t bytes, size_t buckets)
{
    size_t block = LEAST_BLOCK;
    while (block < LARGEST_BLOCK && 2 * block * BLOCKS_PER_BUCKET * buckets <= bytes)
        block *= 2;
    return block;
}

static void reset(mai_stages *run, const mai_batch_request *request, size_t count)
{
    memset(run, 0, offsetof(mai_stages, buffers));
    run->groups = request->groups;
    for (size_t i = 0; i < count; i++) {
        const mai_party *group = &request->groups[i];
        run->executor = mai_max(run->executor, group->stage + (group->role != MAI_ROLE_DEFERRED));
    }
}

static bool start_unlocks(const mai_batch_request *request, const mai_group_target *targets,
                          size_t count, uint64_t accesses)
{
    mai_stages *run = &self->run;
    reset(run, request, count);
    needs sum = {0};
    for (size_t i = 0; i < count; i++) {
        if (!open_set(i, targets[i], accesses, &sum))
            return false;
    }
    /* A buffer pool larger than the cold data would cost more in evictions than it saves. */
    size_t others = mai_charged(MAI_FOR_LONG_PINS) + sum.held +
                    mai_less(mai_charged(MAI_FOR_ADMITTED), sum.admitted);
    if (sum.cold_bytes == 0 ||
        !mai_buffer_pool_open_unlocks(&run->buffers, mai_max(sum.cold_bytes, LEAST_POOL_BYTES),
                                      others))
        return false;
    size_t bytes = mai_buffer_pool_allowance(&run->buffers) << mai_line_shift;
    run->buffers.block_bytes =
        block_bytes_for(mai_min(bytes, product(accesses, sum.record_bytes)), sum.buckets);
    /*
     * An iteration whose records do not fit would fault on every access. Its inner loop can be
     * batched instead.
     */
    if (run->executor > 0 && product(request->inner_trips, sum.record_bytes) > bytes / 16)
        return false;
    for (size_t i = 0; i < count; i++)
        mai_stream_await_unlocks(&self->holds[i], self->holds[i].extent);
    return true;
}

static bool has_writer(const mai_batch_request *request, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (request->groups[i].role != MAI_ROLE_GATHER)
            return true;
    }
    return false;
}

/*
 * No batch can start while the cache is frozen for a fork. A loop that writes would thaw the cache
 * with its first fault, and then go on at the speed of faults, so it waits for the thaw now.
 */
static bool start_thawed_unlocks(const mai_batch_request *request, const mai_alias_result *aliases,
                                 uint64_t accesses)
{
    for (;;) {
        if (!mai_cache.frozen &&
            start_unlocks(request, aliases->targets, aliases->target_count, accesses))
            return true;
        release(self);
        if (!mai_cache.frozen || !has_writer(request, aliases->target_count))
            return false;
        mai_await_thaw_all_unlocks();
    }
}

mai_stages *mai_batch_open(const mai_batch_request *request)
{
    uint64_t accesses = product(request->trips, request->inner_trips > 0 ? request->inner_trips
                                                                         : TYPICAL_INNER_TRIPS);
    if (accesses < LEAST_ACCESSES || !mai_works(MAI_WITH_BATCHES) ||
        (owner && !owner_is_gone(request->ranges)))
        return NULL;
    mai_batch_choice choice = mai_choose_version(request->groups, accesses);
    if (choice == MAI_CHOICE_ORIGINAL)
        return NULL;
    mai_alias_result aliases;
    mai_check_aliases(request, &aliases);
    if (!exceeds_budget(aliases.targets, aliases.target_count) ||
        (has_writer(request, aliases.target_count) && mai_fpenv_traps(mai_fpenv_get())))
        return NULL;

    if (owner && self)
        abandon(self);
    owner = request->ranges;
    mai_cache_lock();
    bool started = register_thread() && start_thawed_unlocks(request, &aliases, accesses);
    mai_cache_unlock();
    if (!started) {
        owner = NULL;
        return NULL;
    }
    memcpy(self->run.assumptions, aliases.assumptions,
           request->count * sizeof *aliases.assumptions);
    self->run.sampling = choice == MAI_CHOICE_SAMPLE;
    mai_submit_open(&self->run.queue, &self->run.buffers);
    return &self->run;
}

void mai_batch_close(mai_stages *run)
{
    mai_stages_end(run);
    mai_cache_lock();
    mai_traffic.batches += !run->ending;
    release(self);
    mai_cache_unlock();
    owner = NULL;
}
