#include "cache/batch/stages.h"

#include "cache/batch/buffers.h"
#include "cache/batch/profit.h"

#define each_open_lane(lane, run)                                                                  \
    for (mai_bucket_set * (lane) = (run)->lanes; (lane) < (run)->lanes + (run)->lane_count;        \
         (lane)++)                                                                                 \
        if (mai_buckets_are_open(lane))

static bool is_deferred(const mai_bucket_set *lane)
{
    return lane->party->role == MAI_ROLE_DEFERRED;
}

static bool has_inspectors(mai_stages *run)
{
    each_open_lane (lane, run) {
        if (!is_deferred(lane))
            return true;
    }
    return false;
}

/* The sheets for the lanes of the stages from `first` to `last`, by the size of their records. */
static size_t quota(mai_stages *run, size_t first, size_t last)
{
    size_t all = 0;
    size_t theirs = 0;
    each_open_lane (lane, run) {
        all += lane->party->record_bytes;
        theirs += lane->party->stage >= first && lane->party->stage <= last
                      ? lane->party->record_bytes
                      : 0;
    }
    size_t frames =
        mai_max(mai_less(mai_buffer_pool_allowance(&run->stash), run->outbox.most_frames), 1);
    return (frames << mai_line_shift) / run->stash.sheet_bytes * theirs / mai_max(all, 1);
}

/* Ends the stage after this iteration, unless exchanges for later ones have been made. */
static void stop_soon(mai_stages *run)
{
    bool bound = false;
    each_open_lane (lane, run)
        bound |= lane->party->role == MAI_ROLE_EXCHANGE && run->stage == run->executor;
    if (!bound)
        run->batch.limit = 0;
}

/* Looks at the records of the current stage. */
static void judge(mai_stages *run)
{
    each_open_lane (lane, run) {
        if (run->on_trial && !run->pays && lane->party->stage == run->stage)
            run->pays = mai_batching_pays(lane);
    }
}

/* Only a lane with locality fills its sheets so soon. */
static void note_full_sheet(mai_stages *run, mai_bucket_set *lane)
{
    if (++lane->full_sheets != MAI_SAMPLED_RECORDS / mai_records_per_block(lane) + 1)
        return;
    judge(run);
    if (run->on_trial && !run->pays)
        stop_soon(run);
}

/* Its accesses are direct for the rest of the stage, and so after all that have a record. */
static char *overflow(mai_stages *run, mai_bucket_set *lane)
{
    lane->gate->count = 0;
    run->batch.limit = 0;
    return NULL;
}

static char *record_for_inspector(mai_stages *run, mai_bucket_set *lane, size_t bucket)
{
    size_t most = quota(run, 0, run->stage);
    /* The rest is for the iteration in hand. */
    if (run->fetched_sheets >= most - most / 8) {
        run->batch.limit = 0;
        run->cut_short = true;
    }
    mai_record_block *sheet =
        run->fetched_sheets < most ? mai_buffer_pool_block(&run->stash) : NULL;
    if (!sheet)
        return overflow(run, lane);
    run->fetched_sheets++;
    return mai_bucket_extend(lane, bucket, sheet);
}

static size_t deferred_sheets(mai_stages *run)
{
    size_t sheets = 0;
    each_open_lane (lane, run)
        sheets += is_deferred(lane) ? lane->sheets : 0;
    return sheets;
}

/*
 * Deferred buckets are sent in rotation while the loop goes on. Each has then been filling for a
 * whole round, and holds twice what it would if all were sent when the stash is full.
 */
static void send_in_rotation(mai_stages *run, size_t most_left)
{
    for (size_t left = deferred_sheets(run); left > most_left;) {
        mai_bucket_set *lane = &run->lanes[run->elevator_lane];
        if (mai_buckets_are_open(lane) && is_deferred(lane) && run->elevator_bucket < lane->count) {
            left -= lane->piles[run->elevator_bucket].sheets;
            mai_bucket_send(lane, run->elevator_bucket++);
        } else {
            run->elevator_lane = (run->elevator_lane + 1) % run->lane_count;
            run->elevator_bucket = 0;
        }
    }
    mai_submit_flush(&run->outbox);
}

static bool is_oversized(const mai_stages *run)
{
    return run->stash.frame_count > mai_buffer_pool_allowance(&run->stash) / 2 * 3 + 1;
}

static char *record_for_executor(mai_stages *run, mai_bucket_set *lane, size_t bucket)
{
    mai_submit_queue *outbox = &run->outbox;
    size_t most = quota(run, run->executor, run->executor);
    if (lane->piles[bucket].first && mai_bucket_is_resident(lane, bucket))
        mai_bucket_send(lane, bucket);
    if (deferred_sheets(run) >= most - most / 8) {
        judge(run);
        if (!has_inspectors(run) && (is_oversized(run) || (run->on_trial && !run->pays)))
            stop_soon(run);
        send_in_rotation(run, mai_less(most - most / 8, 1 + most / 256));
    }
    for (;;) {
        size_t kept = deferred_sheets(run);
        mai_record_block *sheet =
            kept + outbox->deferred_sheets < most ? mai_buffer_pool_block(&run->stash) : NULL;
        if (sheet)
            return mai_bucket_extend(lane, bucket, sheet);
        if (outbox->collected < outbox->made)
            mai_submit_await(outbox, outbox->collected + 1);
        else if (kept > 0)
            send_in_rotation(run, kept - 1 - kept / 8);
        else
            return NULL;
    }
}

/* A direct access must come after the records that overlap it. */
static void settle(mai_stages *run, mai_bucket_set *lane, mai_range access)
{
    uintptr_t last = mai_min(access.high, lane->window.high) - 1;
    for (size_t bucket = mai_bucket_of(lane, mai_max(access.low, lane->window.low));
         bucket <= mai_bucket_of(lane, last); bucket++) {
        mai_bucket_send(lane, bucket);
        mai_submit_await(&run->outbox, lane->piles[bucket].patch);
    }
}

char *mai_stages_record(mai_stages *run, size_t index, mai_range access)
{
    mai_bucket_set *lane = &run->lanes[index];
    if (lane->gate->count == 0 || !mai_ranges_overlap(lane->window, access))
        return NULL;
    bool reading = lane->party->stage != run->stage;
    if (access.low >> MAI_BUCKET_SHIFT != (access.high - 1) >> MAI_BUCKET_SHIFT) {
        if (is_deferred(lane))
            settle(run, lane, access);
        return lane->party->role == MAI_ROLE_EXCHANGE && !reading ? overflow(run, lane) : NULL;
    }
    size_t bucket = mai_bucket_of(lane, access.low);
    char *record = mai_bucket_next(lane, bucket);
    if (record)
        return record;
    if (reading)
        return mai_bucket_next_block(lane, bucket);
    if (lane->piles[bucket].first)
        note_full_sheet(run, lane);
    return is_deferred(lane) ? record_for_executor(run, lane, bucket)
                             : record_for_inspector(run, lane, bucket);
}

static void close_lane(mai_bucket_set *lane)
{
    lane->window = (mai_range){0};
    lane->gate->count = 0;
}

/* Any gather may have read what was, or is about to be, out of date. */
static void give_way(mai_stages *run, mai_bucket_set *struck)
{
    mai_check_stray_is_recoverable(struck->party);
    if (is_deferred(struck)) {
        settle(run, struck, struck->window);
        close_lane(struck);
    }
    each_open_lane (lane, run) {
        if (lane->party->role == MAI_ROLE_GATHER)
            close_lane(lane);
    }
    run->ending = true;
    stop_soon(run);
}

void mai_stages_stray(mai_stages *run, size_t party, mai_range access)
{
    mai_range clear = mai_assumption_holds_in(run->assumptions, party, access);
    bool misled = clear.high == 0;
    clear.high = misled ? UINTPTR_MAX : clear.high;
    each_open_lane (lane, run) {
        bool is_rival = run->parties[party].rivals >> (lane - run->lanes) & 1;
        if ((misled && !is_deferred(lane)) ||
            (is_rival && mai_ranges_overlap(lane->window, access)))
            give_way(run, lane);
        else if (is_rival)
            clear = mai_range_avoiding(clear, access, lane->window);
    }
    run->batch.gates[party].clear_low = clear.low;
    run->batch.gates[party].clear_high = clear.high;
}

static void send_deferred(mai_stages *run)
{
    each_open_lane (lane, run) {
        if (is_deferred(lane))
            mai_buckets_send_all(lane);
    }
    mai_submit_await(&run->outbox, run->outbox.made);
}

/* A later stage may have had less room than the first, whose surplus was then read for nothing. */
static void start_batch(mai_stages *run)
{
    uint64_t done = run->batch.limit;
    each_open_lane (lane, run) {
        if (!is_deferred(lane))
            mai_buckets_clear(lane);
    }
    if (is_oversized(run)) {
        send_deferred(run);
        mai_buffer_pool_reset(&run->stash);
        mai_submit_open(&run->outbox, &run->stash);
    }
    if (run->reach == 0)
        run->reach = MAI_NEVER;
    else if (run->cut_short)
        run->reach = done + done / 8 + 1;
    else if (done == run->reach)
        run->reach *= 2;
    run->batch.limit = has_inspectors(run) ? run->reach : MAI_NEVER;
    run->fetched_sheets = 0;
    run->cut_short = false;
}

static void end_trial(mai_stages *run)
{
    judge(run);
    if (run->on_trial && !run->pays) {
        mai_mark_unprofitable(run->parties);
        run->ending = true;
    }
    run->on_trial = false;
}

/* Fetches what the last stage asked for, and readies that and all earlier records to be read. */
static void serve(mai_stages *run)
{
    judge(run);
    each_open_lane (lane, run) {
        if (lane->party->stage == run->stage)
            mai_buckets_send_all(lane);
    }
    mai_submit_await(&run->outbox, run->outbox.made);
    each_open_lane (lane, run) {
        if (lane->party->stage <= run->stage)
            mai_buckets_rewind(lane);
    }
}

bool mai_stages_begin(mai_stages *run, size_t stage)
{
    if (stage == 0 && run->reach > 0)
        end_trial(run);
    if (run->ending)
        return false;
    if (stage == 0)
        start_batch(run);
    else
        serve(run);
    run->stage = stage;
    bool wanted = stage == run->executor;
    each_open_lane (lane, run)
        wanted |= lane->party->stage == stage;
    return wanted;
}

void mai_stages_end(mai_stages *run)
{
    end_trial(run);
    send_deferred(run);
}
