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
#define LEAST_STASH (16 * MAI_MIB)
#define LEAST_SHEET 256
#define LARGEST_SHEET (32 * MAI_KIB)
/* Each bucket's last sheet is half empty, so a bucket should fill several. */
#define SHEETS_PER_BUCKET 8

typedef struct batcher {
    mai_link link; /* in `batchers` */
    /* For the lanes' direct accesses: a whole small table, or the end of a large one. */
    mai_stream holds[MAI_MAX_LANES];
    mai_stages run;
} batcher;

static void on_thread_exit(void *b);

static mai_per_thread batchers = {.bytes = sizeof(batcher),
                                  .on_exit = on_thread_exit,
                                  .records = MAI_LIST_INIT(batchers.records)};
static MAI_THREAD_LOCAL batcher *self;
/* In the stack frame of the loop that this thread is running in batches. */
static MAI_THREAD_LOCAL const void *volatile owner;

static void release(batcher *b)
{
    for (size_t i = 0; i < b->run.lane_count; i++) {
        mai_traffic.records += b->run.lanes[i].records;
        mai_buckets_free(&b->run.lanes[i]);
        mai_stream_close(&b->holds[i]);
    }
    b->run.lane_count = 0;
    mai_buffer_pool_close(&b->run.stash);
}

static void abandon(batcher *b)
{
    mai_submit_abandon(&b->run.outbox);
    mai_cache_lock();
    release(b);
    mai_cache_unlock();
}

static void dismiss(batcher *b)
{
    mai_per_thread_free(&batchers, &b->link);
}

static void on_thread_exit(void *b)
{
    abandon(b);
    mai_cache_lock();
    self = NULL;
    dismiss(b);
    mai_cache_unlock();
}

static bool enrol(void)
{
    self = self ? self : mai_per_thread_new(&batchers);
    return self != NULL;
}

void mai_batches_forget(void)
{
    mai_assert_locked();
    mai_patcher_refuse_all();
    while (!mai_list_empty(&batchers.records)) {
        batcher *b = MAI_CONTAINER(batchers.records.next, batcher, link);
        mai_buffer_pool_forget(&b->run.stash);
        release(b);
        dismiss(b);
    }
    self = NULL;
    owner = NULL;
}

/* If not, a signal handler has interrupted the owner's loop; if so, one has jumped out of it. */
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

static bool is_first_claim(const mai_group_target *claims, size_t lane)
{
    for (size_t i = 0; i < lane; i++) {
        if (claims[i].region == claims[lane].region)
            return false;
    }
    return claims[lane].region != NULL;
}

/* Otherwise the original loop can have all its tables in memory. */
static bool exceeds_budget(const mai_group_target *claims, size_t lanes)
{
    size_t bytes = 0;
    bool any = false;
    for (size_t i = 0; i < lanes; i++) {
        bytes += is_first_claim(claims, i) ? claims[i].region->bytes : 0;
        any |= claims[i].window.low < claims[i].window.high;
    }
    return any && bytes > mai_budget_share(MAI_SHARE_RANDOM_ARRAYS);
}

static size_t cold_bytes(const mai_group_target *claim)
{
    size_t bytes = 0;
    mai_span span =
        mai_lines_under(claim->region, claim->window.low, claim->window.high - claim->window.low);
    for (const mai_line *line = span.from; line < span.to; line++)
        bytes += mai_line_resident(line) ? 0 : mai_line_bytes(line);
    return bytes;
}

static bool hold(mai_stream *stream, const mai_party *party, mai_region *region, uintptr_t from)
{
    mai_range range = {from, (uintptr_t)region->base + region->bytes};
    mai_loop_access access = {.stride = 1,
                              .use =
                                  party->role == MAI_ROLE_GATHER ? MAI_USE_READ : MAI_USE_MAY_WRITE,
                              .region = region};
    if (range.low == range.high || !mai_stream_open(stream, &access, range, range.high - range.low))
        return false;
    mai_stream_cover(stream, range);
    return true;
}

typedef struct needs {
    size_t held, kept; /* bytes of small tables, and of what the keeper has of the large */
    size_t cold_bytes;
    size_t buckets;
    size_t record_bytes;
} needs;

/* Returns false if it is out of memory. */
static bool open_lane(size_t index, mai_group_target claim, uint64_t accesses, needs *sum)
{
    const size_t probes_per_line = 8;
    mai_stages *run = &self->run;
    mai_bucket_set *lane = &run->lanes[run->lane_count++];
    *lane = (mai_bucket_set){&run->parties[index], &run->batch.gates[index], &run->outbox,
                             .region = claim.region};
    mai_region *region = claim.region;
    if (!region ||
        !mai_access_confirm(&(mai_loop_access){.region = region}, (mai_range){0, UINTPTR_MAX}))
        return true;
    if (sum->held + region->bytes <= mai_budget_share(MAI_SHARE_BATCH_HELD) &&
        accesses >= probes_per_line * region->count &&
        hold(&self->holds[index], lane->party, region, (uintptr_t)region->base)) {
        sum->held += region->bytes;
        return true;
    }
    /* The piles of a vast, sparse region would not fit. */
    size_t buckets = (claim.window.high - claim.window.low) >> MAI_BUCKET_SHIFT;
    if (buckets == 0 || (sum->buckets + buckets) * sizeof(mai_block_list) >
                            mai_budget_share(MAI_SHARE_BUCKET_HEADS))
        return true;
    if (accesses >= probes_per_line * region->count)
        hold(&self->holds[index], lane->party, region,
             (uintptr_t)region->base + (region->bytes & -MAI_BUCKET_BYTES));
    lane->window = claim.window;
    sum->kept += region->admission.bytes;
    sum->cold_bytes += cold_bytes(&claim);
    sum->buckets += buckets;
    sum->record_bytes += lane->party->record_bytes;
    return mai_buckets_open(lane);
}

static size_t sheet_bytes_for(size_t bytes, size_t buckets)
{
    size_t sheet = LEAST_SHEET;
    while (sheet < LARGEST_SHEET && 2 * sheet * SHEETS_PER_BUCKET * buckets <= bytes)
        sheet *= 2;
    return sheet;
}

static void reset(mai_stages *run, const mai_batch_request *offer, size_t lanes)
{
    memset(run, 0, offsetof(mai_stages, stash));
    run->parties = offer->parties;
    for (size_t i = 0; i < lanes; i++) {
        const mai_party *party = &offer->parties[i];
        run->executor = mai_max(run->executor, party->stage + (party->role != MAI_ROLE_DEFERRED));
    }
}

static bool start_unlocks(const mai_batch_request *offer, const mai_group_target *claims,
                          size_t lanes, uint64_t accesses)
{
    mai_stages *run = &self->run;
    reset(run, offer, lanes);
    needs sum = {0};
    for (size_t i = 0; i < lanes; i++) {
        if (!open_lane(i, claims[i], accesses, &sum))
            return false;
    }
    /* A stash that is larger than what is cold would cost more in evictions than it saves. */
    size_t others = mai_charged(MAI_FOR_LONG_PINS) + sum.held +
                    mai_less(mai_charged(MAI_FOR_ADMITTED), sum.kept);
    if (sum.cold_bytes == 0 ||
        !mai_buffer_pool_open_unlocks(&run->stash, mai_max(sum.cold_bytes, LEAST_STASH), others))
        return false;
    size_t bytes = mai_buffer_pool_allowance(&run->stash) << mai_line_shift;
    run->stash.sheet_bytes =
        sheet_bytes_for(mai_min(bytes, product(accesses, sum.record_bytes)), sum.buckets);
    /* An iteration that has no room would fault on every access; its own loop can be batched. */
    if (run->executor > 0 && product(offer->inner_trips, sum.record_bytes) > bytes / 16)
        return false;
    for (size_t i = 0; i < lanes; i++)
        mai_stream_await_unlocks(&self->holds[i], self->holds[i].extent);
    return true;
}

static bool has_writer(const mai_batch_request *offer, size_t lanes)
{
    for (size_t i = 0; i < lanes; i++) {
        if (offer->parties[i].role != MAI_ROLE_GATHER)
            return true;
    }
    return false;
}

/*
 * No batch can start while a fork shares the cache. A loop that writes would end that with its
 * first fault, and then go on at the speed of faults, so it ends it now.
 */
static bool start_unshared_unlocks(const mai_batch_request *offer, const mai_alias_result *settled,
                                   uint64_t accesses)
{
    for (;;) {
        if (!mai_cache.frozen && start_unlocks(offer, settled->claims, settled->lanes, accesses))
            return true;
        release(self);
        if (!mai_cache.frozen || !has_writer(offer, settled->lanes))
            return false;
        mai_await_thaw_all_unlocks();
    }
}

mai_stages *mai_batch_open(const mai_batch_request *offer)
{
    uint64_t accesses =
        product(offer->trips, offer->inner_trips > 0 ? offer->inner_trips : TYPICAL_INNER_TRIPS);
    if (accesses < LEAST_ACCESSES || !mai_works(MAI_WITH_BATCHES) ||
        (owner && !owner_is_gone(offer->reaches)))
        return NULL;
    mai_batch_choice verdict = mai_choose_version(offer->parties, accesses);
    if (verdict == MAI_CHOICE_ORIGINAL)
        return NULL;
    mai_alias_result settled;
    mai_check_aliases(offer, &settled);
    if (!exceeds_budget(settled.claims, settled.lanes) ||
        (has_writer(offer, settled.lanes) && mai_fpenv_traps(mai_fpenv_get())))
        return NULL;

    if (owner && self)
        abandon(self);
    owner = offer->reaches;
    mai_cache_lock();
    bool started = enrol() && start_unshared_unlocks(offer, &settled, accesses);
    mai_cache_unlock();
    if (!started) {
        owner = NULL;
        return NULL;
    }
    memcpy(self->run.assumptions, settled.assumptions, offer->count * sizeof *settled.assumptions);
    self->run.on_trial = verdict == MAI_CHOICE_SAMPLE;
    mai_submit_open(&self->run.outbox, &self->run.stash);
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
