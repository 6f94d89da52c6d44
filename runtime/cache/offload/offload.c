/*
 * An invocation starts by sampling where its data is. It is left to the original loop if the far
 * part fits in the free frames, if too much is neither resident nor in far memory, or if the cost
 * model prefers lines.
 *
 * Otherwise it runs a chunk at a time, and the cost model is asked again for each chunk that is not
 * resident. A chunk that cannot be offloaded runs on packed fields. If that fails too, it runs in
 * place and faults its data in.
 */
#include "cache/offload/offload.h"

#include "cache/core/eviction.h"
#include "cache/core/frames.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "cache/core/victim.h"
#include "cache/io/exclusive.h"
#include "cache/io/mover.h"
#include "cache/io/remote_pages.h"
#include "cache/offload/cost_model.h"
#include "cache/offload/packed_fields.h"
#include "cache/predict/readahead.h"
#include "cache/prefetch/loop_stack.h"
#include "os/sys.h"
#include "store/far/far.h"
#include "store/far/offload.h"
#include "store/far/wire.h"

#include <errno.h>

/* A shorter loop is likely to be a row, whose lines the next rows will use too. */
#define LEAST_BYTES (2.0 * MAI_UNIT_BYTES)
#define SAMPLES 32
/* At most so many resident iterations are run before any decision is made. */
#define HEAD_TRIPS 1024
/* The speed of loading lines is measured over this much data. */
#define MEASURED_BYTES (64.0 * MAI_MIB)

typedef struct runner {
    mai_invocation *invocation;
    mai_offload_options options;
    uint64_t module;           /* the hash of the loop's module, or 0 until it is needed */
    mai_packed_fields *packed; /* NULL until it is needed */
} runner;

typedef enum {
    LOCAL,     /* all of a chunk's data is resident */
    FAR,       /* some is in far memory, and the rest is resident */
    ELSEWHERE, /* some is compressed, on a disk, or moving */
} location;

static size_t runners; /* the invocations that are using the link; guarded by the cache lock */

static bool is_local(const mai_invocation *invocation, const mai_loop_chunk *chunk)
{
    bool all = true;
    for (size_t i = 0; i < invocation->loop->strand_count; i++)
        all &= !chunk->lines[i] || mai_line_resident(chunk->lines[i]);
    return all;
}

static location location_of(const mai_invocation *invocation, const mai_loop_chunk *chunk)
{
    for (size_t i = 0; i < invocation->loop->strand_count; i++) {
        const mai_line *line = chunk->lines[i];
        if (line && !mai_line_resident(line) && !mai_line_is_far(line))
            return ELSEWHERE;
    }
    return is_local(invocation, chunk) ? LOCAL : FAR;
}

/* Describes a chunk for a server. Returns false if no single server has all the operands. */
static bool describe(const mai_invocation *invocation, const mai_loop_chunk *chunk,
                     mai_offload *run)
{
    *run =
        (mai_offload){.loop = invocation->loop, .state = invocation->state, .count = chunk->count};
    for (size_t i = 0; i < invocation->loop->strand_count; i++) {
        const mai_line *line = chunk->lines[i];
        if (!line || !mai_far_has(line->slot))
            return false;
        mai_strand operand = chunk->operands[i];
        run->operands[i] = (mai_far_operand){
            line->slot, (size_t)(operand.first - mai_line_address(line)), operand.stride};
    }
    return !chunk->straddles && mai_offload_is_possible(run);
}

/*
 * Samples the remaining iterations and fills in `options`. Returns false if the original loop would
 * do better.
 */
static bool sample_remainder(runner *it)
{
    const mai_invocation *invocation = it->invocation;
    uint64_t left = invocation->count - invocation->done;
    size_t counts[ELSEWHERE + 1] = {0};
    size_t offloadable = 0;
    for (size_t i = 0; i < SAMPLES; i++) {
        mai_loop_chunk sample = mai_loop_chunk_at(
            invocation, invocation->done + left / SAMPLES * i + left / SAMPLES / 3);
        location found = location_of(invocation, &sample);
        counts[found]++;
        offloadable += found == FAR && describe(invocation, &sample, &(mai_offload){0});
    }
    it->options = (mai_offload_options){
        .fresh = true,
        .can_offload =
            offloadable * 4 >= counts[FAR] * 3 && mai_fpenv_is_default(invocation->fpenv),
        .can_pack = mai_operands_are_separable(invocation),
        .far_trips = (double)left * (double)counts[FAR] / SAMPLES,
    };
    double far_bytes = it->options.far_trips * mai_invocation_bytes_per_trip(invocation);
    return counts[ELSEWHERE] * 4 <= counts[FAR] && far_bytes > (double)mai_frames_room();
}

/*
 * Evicts the resident lines of a chunk that is to be offloaded, unless the chunk is small. Sending
 * the resident part costs no more than fetching the rest would, and is needed only once.
 */
static void flush_unlocks(const mai_invocation *invocation, const mai_loop_chunk *chunk)
{
    double bytes = (double)chunk->count * mai_invocation_bytes_per_trip(invocation);
    bool any = false;
    for (size_t i = 0; bytes >= (double)mai_line_size() / 2 && i < invocation->loop->strand_count;
         i++) {
        if (mai_line_evictable(chunk->lines[i])) {
            mai_victim_request((mai_span){chunk->lines[i], chunk->lines[i] + 1});
            any = true;
        }
    }
    if (any)
        mai_mover_await_requests_unlocks();
}

/* Runs a chunk on its server, with exclusive access to its lines. Returns false if it cannot. */
static bool offload_unlocks(runner *it, const mai_loop_chunk *chunk)
{
    mai_invocation *invocation = it->invocation;
    const mai_errand *loop = invocation->loop;
    mai_offload run;
    if (!describe(invocation, chunk, &run))
        return false;
    flush_unlocks(invocation, chunk);
    mai_exclusive exclusive = {0};
    bool ran = true;
    for (size_t i = 0; ran && i < loop->strand_count; i++)
        ran = mai_exclusive_add(&exclusive, chunk->lines[i]);
    for (size_t i = 0; ran && i < exclusive.count; i++)
        mai_remote_pages_evict_line_unlocks(exclusive.lines[i]);
    mai_cache_unlock();
    it->module = it->module ? it->module : mai_hash(loop->module, loop->module_bytes);
    run.module = it->module;
    uint64_t start = mai_now();
    ran = ran && mai_offload_run(&run);
    uint64_t took = mai_now() - start;
    mai_cache_lock();
    mai_exclusive_end(&exclusive);
    if (!ran)
        return false;
    if (!run.loaded)
        mai_cost_model_learn(invocation, MAI_STRATEGY_OFFLOAD, run.done, took);
    mai_invocation_advance(invocation, run.done, run.count);
    mai_traffic.offloaded += run.done;
    return true;
}

/*
 * Runs the next chunks on packed fields, and returns false if it cannot. Without `chosen`, this is
 * only the fallback for one chunk that could not be offloaded, and is not measured.
 */
static bool run_packed_unlocks(runner *it, bool chosen)
{
    if (it->options.can_pack && !it->packed)
        it->packed = mai_packed_fields_new();
    uint64_t start = mai_now();
    uint64_t trips = it->packed ? mai_packed_fields_run_unlocks(it->packed, it->invocation,
                                                                chosen ? SIZE_MAX : 1)
                                : 0;
    bool ran = trips > 0 || it->invocation->stopped;
    if (ran && chosen)
        mai_cost_model_learn(it->invocation, MAI_STRATEGY_PACKED_FIELDS, trips, mai_now() - start);
    return ran;
}

/*
 * Runs some iterations as an announced loop would, and tells the cost model how long they took. It
 * must be called without the lock.
 */
static void measure_lines(mai_invocation *invocation)
{
    const mai_errand *loop = invocation->loop;
    uint64_t first = invocation->done;
    mai_announcement announced = {
        .trips = mai_clamp((uint64_t)(MEASURED_BYTES / mai_invocation_bytes_per_trip(invocation)),
                           1, invocation->count - first)};
    mai_loop_chunk chunk = mai_loop_chunk_at(invocation, first);
    for (size_t i = 0; i < loop->strand_count; i++) {
        if (invocation->regions[i])
            announced.accesses[announced.count++] = (mai_loop_access){
                .first = (uintptr_t)chunk.operands[i].first,
                .span = loop->bytes[i],
                .bytes = loop->bytes[i],
                .stride = chunk.operands[i].stride,
                .use = loop->uses[i] & MAI_STRAND_WRITES ? MAI_USE_WRITE : MAI_USE_READ,
                .region = invocation->regions[i]};
    }
    uint64_t far_trips = 0;
    uint64_t trips = announced.trips;
    for (uint64_t from = first; from < first + trips; from += chunk.count) {
        chunk = mai_loop_chunk_at(invocation, from);
        far_trips += is_local(invocation, &chunk) ? 0 : mai_min(chunk.count, first + trips - from);
    }
    uint64_t start = mai_now();
    for (uint64_t stop = mai_loop_begin(&announced, &announced);
         !invocation->stopped && invocation->done < first + trips;) {
        chunk = mai_loop_chunk_at(invocation, invocation->done);
        mai_invocation_run(invocation, chunk.operands,
                           first + mai_min(stop, trips) - invocation->done);
        if (stop < trips && !invocation->stopped)
            stop = mai_loop_step(&announced, stop);
    }
    mai_loop_step(&announced, MAI_NEVER);
    uint64_t took = mai_now() - start;
    mai_cache_lock();
    mai_cost_model_learn(invocation, MAI_STRATEGY_MEASURE_LINES,
                         mai_clamp(invocation->done - first, 1, mai_max(far_trips, 1)), took);
    mai_cache_unlock();
}

static mai_strategy choose(runner *it)
{
    const mai_invocation *invocation = it->invocation;
    if (mai_cache.frozen)
        return MAI_STRATEGY_LINES;
    it->options.can_offload &= mai_offload_is_offered(invocation->loop);
    it->options.others = mai_less(runners, 1);
    return mai_cost_model_choose(invocation, &it->options);
}

typedef enum {
    RAN,
    RUN_IN_PLACE,
    GIVE_UP,
} outcome;

static outcome decide(runner *it)
{
    const mai_invocation *invocation = it->invocation;
    mai_cache_lock();
    bool taken = sample_remainder(it) && choose(it) != MAI_STRATEGY_LINES;
    it->options.fresh = false;
    /* Readahead would load the lines that are meant to stay in far memory. */
    for (size_t i = 0; taken && i < invocation->loop->strand_count; i++) {
        if (invocation->regions[i])
            mai_readahead_close(invocation->regions[i]);
    }
    mai_cache_unlock();
    return taken ? RAN : GIVE_UP;
}

static outcome run_far_chunk(runner *it, const mai_loop_chunk *chunk)
{
    mai_cache_lock();
    mai_thread_mask mask = mai_cache_keep_mask();
    runners++;
    mai_strategy strategy = choose(it);
    bool ran = strategy < MAI_STRATEGY_MEASURE_LINES &&
               ((strategy == MAI_STRATEGY_OFFLOAD && offload_unlocks(it, chunk)) ||
                run_packed_unlocks(it, strategy == MAI_STRATEGY_PACKED_FIELDS));
    runners--;
    mai_cache_restore_mask(mask);
    mai_cache_unlock();
    if (strategy == MAI_STRATEGY_MEASURE_LINES)
        measure_lines(it->invocation);
    if (ran || strategy == MAI_STRATEGY_MEASURE_LINES)
        return RAN;
    return strategy == MAI_STRATEGY_LINES ? GIVE_UP : RUN_IN_PLACE;
}

void mai_run_offloadable(mai_invocation *invocation)
{
    mai_invocation_locate(invocation);
    if (mai_invocation_bytes_per_trip(invocation) * (double)invocation->count < LEAST_BYTES)
        return;
    int saved = errno;
    runner it = {.invocation = invocation};
    /* A search may end at once, and then need not pay for a decision. */
    mai_loop_chunk first = mai_loop_chunk_at(invocation, 0);
    if (is_local(invocation, &first))
        mai_invocation_run(invocation, first.operands, mai_min(first.count, HEAD_TRIPS));
    outcome last =
        invocation->stopped || invocation->done == invocation->count ? GIVE_UP : decide(&it);
    while (last != GIVE_UP && !invocation->stopped && invocation->done < invocation->count) {
        mai_loop_chunk chunk = mai_loop_chunk_at(invocation, invocation->done);
        last = is_local(invocation, &chunk) ? RUN_IN_PLACE : run_far_chunk(&it, &chunk);
        if (last == RUN_IN_PLACE)
            mai_invocation_run(invocation, chunk.operands, chunk.count);
    }
    mai_packed_fields_free(it.packed);
    errno = saved;
}
