/*
 * A batch is a number of consecutive iterations, which the loop goes over once in each stage.
 *
 *     inspector 0 -> apply -> inspector 1 -> apply -> ... -> executor
 *
 * An inspector writes a record for each access of its gather and exchange groups. Between stages
 * those records are applied, bucket by bucket, which fills them with the data. Later stages read
 * the records again in the order in which they were written. The executor writes the records of the
 * deferred groups, which may stay in their buckets over several batches.
 *
 * The buffer pool bounds a batch. An inspector that runs short of blocks ends its stage early, and
 * the next batch is sized from that. The executor makes room by sending deferred buckets instead.
 *
 * If a direct access conflicts with a bucketed group, the group gives way: its accesses become
 * direct, and the original loop takes over after this batch.
 */
#include "cache/batch/stages.h"

#include "cache/batch/buffers.h"
#include "cache/batch/profit.h"

#define each_open_set(set, run)                                                                    \
    for (mai_bucket_set * (set) = (run)->sets; (set) < (run)->sets + (run)->set_count; (set)++)    \
        if (mai_buckets_are_open(set))

static bool is_deferred(const mai_bucket_set *set)
{
    return set->group->role == MAI_ROLE_DEFERRED;
}

static bool has_inspectors(mai_stages *run)
{
    each_open_set (set, run) {
        if (!is_deferred(set))
            return true;
    }
    return false;
}

/*
 * Returns how many blocks the groups of the stages from `first` to `last` may use. The pool is
 * divided in proportion to the sizes of the groups' records.
 */
static size_t block_limit(mai_stages *run, size_t first, size_t last)
{
    size_t all = 0;
    size_t theirs = 0;
    each_open_set (set, run) {
        all += set->group->record_bytes;
        theirs +=
            set->group->stage >= first && set->group->stage <= last ? set->group->record_bytes : 0;
    }
    size_t frames =
        mai_max(mai_less(mai_buffer_pool_allowance(&run->buffers), run->queue.most_frames), 1);
    return (frames << mai_line_shift) / run->buffers.block_bytes * theirs / mai_max(all, 1);
}

/* Ends the stage after this iteration, unless the exchanges of later iterations have been made. */
static void stop_soon(mai_stages *run)
{
    bool bound = false;
    each_open_set (set, run)
        bound |= set->group->role == MAI_ROLE_EXCHANGE && run->stage == run->executor;
    if (!bound)
        run->batch.limit = 0;
}

/* Tests the current stage's records for profit, unless the question is settled. */
static void check_profit(mai_stages *run)
{
    each_open_set (set, run) {
        if (run->sampling && !run->pays && set->group->stage == run->stage)
            run->pays = mai_batching_pays(set);
    }
}

/*
 * Tests for profit early, once a sample's worth of blocks is full. Only a group with locality fills
 * its blocks so soon.
 */
static void note_full_block(mai_stages *run, mai_bucket_set *set)
{
    if (++set->full_blocks != MAI_SAMPLED_RECORDS / mai_records_per_block(set) + 1)
        return;
    check_profit(run);
    if (run->sampling && !run->pays)
        stop_soon(run);
}

/*
 * Makes a group's accesses direct for the rest of the stage, and ends the stage after this
 * iteration. The direct accesses thus come after all those that have a record.
 */
static char *overflow(mai_stages *run, mai_bucket_set *set)
{
    set->descriptor->count = 0;
    run->batch.limit = 0;
    return NULL;
}

static char *record_for_inspector(mai_stages *run, mai_bucket_set *set, size_t bucket)
{
    size_t most = block_limit(run, 0, run->stage);
    /* The last eighth is kept for finishing the current iteration. */
    if (run->inspector_blocks >= most - most / 8) {
        run->batch.limit = 0;
        run->cut_short = true;
    }
    mai_record_block *block =
        run->inspector_blocks < most ? mai_buffer_pool_block(&run->buffers) : NULL;
    if (!block)
        return overflow(run, set);
    run->inspector_blocks++;
    return mai_bucket_extend(set, bucket, block);
}

static size_t deferred_blocks(mai_stages *run)
{
    size_t blocks = 0;
    each_open_set (set, run)
        blocks += is_deferred(set) ? set->blocks : 0;
    return blocks;
}

/*
 * Sends deferred buckets in rotation, until at most `most_left` blocks remain in them. Each bucket
 * has then been filling for a whole round, and holds twice as much as it would if all were sent
 * whenever the pool is full.
 */
static void send_in_rotation(mai_stages *run, size_t most_left)
{
    for (size_t left = deferred_blocks(run); left > most_left;) {
        mai_bucket_set *set = &run->sets[run->rotation_set];
        if (mai_buckets_are_open(set) && is_deferred(set) && run->rotation_bucket < set->count) {
            left -= set->lists[run->rotation_bucket].blocks;
            mai_bucket_send(set, run->rotation_bucket++);
        } else {
            run->rotation_set = (run->rotation_set + 1) % run->set_count;
            run->rotation_bucket = 0;
        }
    }
    mai_submit_flush(&run->queue);
}

/* Whether the pool has far more frames than its allowance, as it does after other pools open. */
static bool is_oversized(const mai_stages *run)
{
    return run->buffers.frame_count > mai_buffer_pool_allowance(&run->buffers) / 2 * 3 + 1;
}

/* Gets a new block for a deferred bucket, waiting for patches to return some if it must. */
static char *record_for_executor(mai_stages *run, mai_bucket_set *set, size_t bucket)
{
    mai_submit_queue *queue = &run->queue;
    size_t most = block_limit(run, run->executor, run->executor);
    if (set->lists[bucket].first && mai_bucket_is_resident(set, bucket))
        mai_bucket_send(set, bucket);
    if (deferred_blocks(run) >= most - most / 8) {
        check_profit(run);
        if (!has_inspectors(run) && (is_oversized(run) || (run->sampling && !run->pays)))
            stop_soon(run);
        send_in_rotation(run, mai_less(most - most / 8, 1 + most / 256));
    }
    for (;;) {
        size_t kept = deferred_blocks(run);
        mai_record_block *block =
            kept + queue->deferred_blocks < most ? mai_buffer_pool_block(&run->buffers) : NULL;
        if (block)
            return mai_bucket_extend(set, bucket, block);
        if (queue->collected < queue->made)
            mai_submit_await(queue, queue->collected + 1);
        else if (kept > 0)
            send_in_rotation(run, kept - 1 - kept / 8);
        else
            return NULL;
    }
}

/* Applies the deferred records that may overlap a direct access, which must come after them. */
static void apply_overlapping(mai_stages *run, mai_bucket_set *set, mai_range access)
{
    uintptr_t last = mai_min(access.high, set->bucketed.high) - 1;
    for (size_t bucket = mai_bucket_of(set, mai_max(access.low, set->bucketed.low));
         bucket <= mai_bucket_of(set, last); bucket++) {
        mai_bucket_send(set, bucket);
        mai_submit_await(&run->queue, set->lists[bucket].patch);
    }
}

char *mai_stages_record(mai_stages *run, size_t index, mai_range access)
{
    mai_bucket_set *set = &run->sets[index];
    if (set->descriptor->count == 0 || !mai_ranges_overlap(set->bucketed, access))
        return NULL;
    bool reading = set->group->stage != run->stage;
    if (access.low >> MAI_BUCKET_SHIFT != (access.high - 1) >> MAI_BUCKET_SHIFT) {
        if (is_deferred(set))
            apply_overlapping(run, set, access);
        return set->group->role == MAI_ROLE_EXCHANGE && !reading ? overflow(run, set) : NULL;
    }
    size_t bucket = mai_bucket_of(set, access.low);
    char *record = mai_bucket_next(set, bucket);
    if (record)
        return record;
    if (reading)
        return mai_bucket_next_block(set, bucket);
    if (set->lists[bucket].first)
        note_full_block(run, set);
    return is_deferred(set) ? record_for_executor(run, set, bucket)
                            : record_for_inspector(run, set, bucket);
}

static void close_set(mai_bucket_set *set)
{
    set->bucketed = (mai_range){0};
    set->descriptor->count = 0;
}

/* Makes a group that conflicts with a direct access give way, and the gathers with it. */
static void give_way(mai_stages *run, mai_bucket_set *conflicting)
{
    if (is_deferred(conflicting)) {
        apply_overlapping(run, conflicting, conflicting->bucketed);
        close_set(conflicting);
    }
    each_open_set (set, run) {
        if (mai_group_gives_way_with_others(set->group))
            close_set(set);
    }
    run->ending = true;
    stop_soon(run);
}

void mai_stages_check_direct(mai_stages *run, size_t group, mai_range access)
{
    mai_range clear = mai_assumption_holds_in(run->assumptions, group, access);
    mai_direct_access direct = {access, run->groups[group].rivals,
                                .breaks_assumption = clear.high == 0};
    clear.high = direct.breaks_assumption ? UINTPTR_MAX : clear.high;
    each_open_set (set, run) {
        size_t index = (size_t)(set - run->sets);
        if (mai_group_must_give_way(run->groups, index, set->bucketed, &direct))
            give_way(run, set);
        else if (mai_direct_may_alias(&direct, index))
            clear = mai_range_avoiding(clear, access, set->bucketed);
    }
    run->batch.gates[group].clear_low = clear.low;
    run->batch.gates[group].clear_high = clear.high;
}

static void send_deferred(mai_stages *run)
{
    each_open_set (set, run) {
        if (is_deferred(set))
            mai_buckets_send_all(set);
    }
    mai_submit_await(&run->queue, run->queue.made);
}

/*
 * Starts a batch, and chooses its length. A later stage may have had less room than the first,
 * whose surplus records were then read for nothing. So a batch that was cut short is followed by
 * one only a little longer than what was completed.
 */
static void start_batch(mai_stages *run)
{
    uint64_t done = run->batch.limit;
    each_open_set (set, run) {
        if (!is_deferred(set))
            mai_buckets_clear(set);
    }
    if (is_oversized(run)) {
        send_deferred(run);
        mai_buffer_pool_reset(&run->buffers);
        mai_submit_open(&run->queue, &run->buffers);
    }
    if (run->length == 0)
        run->length = MAI_NEVER;
    else if (run->cut_short)
        run->length = done + done / 8 + 1;
    else if (done == run->length)
        run->length *= 2;
    run->batch.limit = has_inspectors(run) ? run->length : MAI_NEVER;
    run->inspector_blocks = 0;
    run->cut_short = false;
}

static void end_sampling(mai_stages *run)
{
    check_profit(run);
    if (run->sampling && !run->pays) {
        mai_mark_unprofitable(run->groups);
        run->ending = true;
    }
    run->sampling = false;
}

/*
 * Applies the records of the inspector that has just ended, and rewinds them and those of all
 * earlier stages so that the next stage can read them.
 */
static void finish_inspector(mai_stages *run)
{
    check_profit(run);
    each_open_set (set, run) {
        if (set->group->stage == run->stage)
            mai_buckets_send_all(set);
    }
    mai_submit_await(&run->queue, run->queue.made);
    each_open_set (set, run) {
        if (set->group->stage <= run->stage)
            mai_buckets_rewind(set);
    }
}

bool mai_stages_begin(mai_stages *run, size_t stage)
{
    if (stage == 0 && run->length > 0)
        end_sampling(run);
    if (run->ending)
        return false;
    if (stage == 0)
        start_batch(run);
    else
        finish_inspector(run);
    run->stage = stage;
    bool wanted = stage == run->executor;
    each_open_set (set, run)
        wanted |= set->group->stage == stage;
    return wanted;
}

void mai_stages_end(mai_stages *run)
{
    end_sampling(run);
    send_deferred(run);
}
