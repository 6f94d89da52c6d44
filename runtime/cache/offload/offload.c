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
#define HEAD_TRIPS 1024
#define TRIAL_BYTES (64.0 * MAI_MIB)

typedef struct runner {
    mai_invocation *outing;
    mai_offload_options prospect;
    uint64_t module;           /* its hash, once that is needed */
    mai_packed_fields *parcel; /* likewise */
} runner;

typedef enum {
    NEAR,
    FAR,       /* at least in part, and the rest is near */
    ELSEWHERE, /* some of it is compressed, on a disk, or on its way */
} whereabouts;

static size_t runners; /* guarded by the cache lock */

static bool is_near(const mai_invocation *outing, const mai_loop_chunk *stretch)
{
    bool all = true;
    for (size_t i = 0; i < outing->errand->strand_count; i++)
        all &= !stretch->lines[i] || mai_line_resident(stretch->lines[i]);
    return all;
}

static whereabouts whereabouts_of(const mai_invocation *outing, const mai_loop_chunk *stretch)
{
    for (size_t i = 0; i < outing->errand->strand_count; i++) {
        const mai_line *line = stretch->lines[i];
        if (line && !mai_line_resident(line) && !mai_line_is_far(line))
            return ELSEWHERE;
    }
    return is_near(outing, stretch) ? NEAR : FAR;
}

/* Returns false if no one server has all the strands. */
static bool describe(const mai_invocation *outing, const mai_loop_chunk *stretch, mai_offload *run)
{
    *run = (mai_offload){.loop = outing->errand, .state = outing->state, .count = stretch->count};
    for (size_t i = 0; i < outing->errand->strand_count; i++) {
        const mai_line *line = stretch->lines[i];
        if (!line || !mai_far_has(line->slot))
            return false;
        mai_strand strand = stretch->strands[i];
        run->operands[i] = (mai_far_operand){
            line->slot, (size_t)(strand.first - mai_line_address(line)), strand.stride};
    }
    return !stretch->straddles && mai_offload_is_possible(run);
}

/* Returns false if the original loop would do better. */
static bool look_ahead(runner *it)
{
    const mai_invocation *outing = it->outing;
    uint64_t left = outing->count - outing->done;
    size_t counts[ELSEWHERE + 1] = {0};
    size_t offloadable = 0;
    for (size_t i = 0; i < SAMPLES; i++) {
        mai_loop_chunk sample =
            mai_loop_chunk_at(outing, outing->done + left / SAMPLES * i + left / SAMPLES / 3);
        whereabouts found = whereabouts_of(outing, &sample);
        counts[found]++;
        offloadable += found == FAR && describe(outing, &sample, &(mai_offload){0});
    }
    it->prospect = (mai_offload_options){
        .fresh = true,
        .can_offload = offloadable * 4 >= counts[FAR] * 3 && mai_fpenv_is_default(outing->fpenv),
        .can_parcel = mai_operands_are_separable(outing),
        .far_trips = (double)left * (double)counts[FAR] / SAMPLES,
    };
    double far_bytes = it->prospect.far_trips * mai_invocation_bytes_per_trip(outing);
    return counts[ELSEWHERE] * 4 <= counts[FAR] && far_bytes > (double)mai_frames_room();
}

/* Sending the resident part costs no more than fetching the rest, and only once. */
static void flush_unlocks(const mai_invocation *outing, const mai_loop_chunk *stretch)
{
    double bytes = (double)stretch->count * mai_invocation_bytes_per_trip(outing);
    bool any = false;
    for (size_t i = 0; bytes >= (double)mai_line_size() / 2 && i < outing->errand->strand_count;
         i++) {
        if (mai_line_evictable(stretch->lines[i])) {
            mai_victim_request((mai_span){stretch->lines[i], stretch->lines[i] + 1});
            any = true;
        }
    }
    if (any)
        mai_mover_await_requests_unlocks();
}

static bool offload_unlocks(runner *it, const mai_loop_chunk *stretch)
{
    mai_invocation *outing = it->outing;
    const mai_errand *errand = outing->errand;
    mai_offload run;
    if (!describe(outing, stretch, &run))
        return false;
    flush_unlocks(outing, stretch);
    mai_exclusive loan = {0};
    bool ran = true;
    for (size_t i = 0; ran && i < errand->strand_count; i++)
        ran = mai_exclusive_add(&loan, stretch->lines[i]);
    for (size_t i = 0; ran && i < loan.count; i++)
        mai_remote_pages_evict_line_unlocks(loan.lines[i]);
    mai_cache_unlock();
    it->module = it->module ? it->module : mai_hash(errand->module, errand->module_bytes);
    run.module = it->module;
    uint64_t start = mai_now();
    ran = ran && mai_offload_run(&run);
    uint64_t took = mai_now() - start;
    mai_cache_lock();
    mai_exclusive_end(&loan);
    if (!ran)
        return false;
    if (!run.loaded)
        mai_cost_model_learn(outing, MAI_STRATEGY_OFFLOAD, run.done, took);
    mai_invocation_advance(outing, run.done, run.count);
    mai_traffic.offloaded += run.done;
    return true;
}

/* With `chosen` it is the way that the outing goes, and not a makeshift for one stretch. */
static bool parcel_unlocks(runner *it, bool chosen)
{
    if (it->prospect.can_parcel && !it->parcel)
        it->parcel = mai_packed_fields_new();
    uint64_t start = mai_now();
    uint64_t trips =
        it->parcel ? mai_packed_fields_run_unlocks(it->parcel, it->outing, chosen ? SIZE_MAX : 1)
                   : 0;
    bool ran = trips > 0 || it->outing->stopped;
    if (ran && chosen)
        mai_cost_model_learn(it->outing, MAI_STRATEGY_PACKED_FIELDS, trips, mai_now() - start);
    return ran;
}

/* Runs some of it as the original loop would. It must be called without the lock. */
static void try_lines(mai_invocation *outing)
{
    const mai_errand *errand = outing->errand;
    uint64_t first = outing->done;
    mai_announcement loop = {
        .trips = mai_clamp((uint64_t)(TRIAL_BYTES / mai_invocation_bytes_per_trip(outing)), 1,
                           outing->count - first)};
    mai_loop_chunk stretch = mai_loop_chunk_at(outing, first);
    for (size_t i = 0; i < errand->strand_count; i++) {
        if (outing->regions[i])
            loop.accesses[loop.count++] = (mai_loop_access){
                .first = (uintptr_t)stretch.strands[i].first,
                .span = errand->bytes[i],
                .bytes = errand->bytes[i],
                .stride = stretch.strands[i].stride,
                .use = errand->uses[i] & MAI_STRAND_WRITES ? MAI_USE_WRITE : MAI_USE_READ,
                .region = outing->regions[i]};
    }
    uint64_t far_trips = 0;
    uint64_t trips = loop.trips;
    for (uint64_t from = first; from < first + trips; from += stretch.count) {
        stretch = mai_loop_chunk_at(outing, from);
        far_trips += is_near(outing, &stretch) ? 0 : mai_min(stretch.count, first + trips - from);
    }
    uint64_t start = mai_now();
    for (uint64_t stop = mai_loop_begin(&loop, &loop);
         !outing->stopped && outing->done < first + trips;) {
        stretch = mai_loop_chunk_at(outing, outing->done);
        mai_invocation_run(outing, stretch.strands, first + mai_min(stop, trips) - outing->done);
        if (stop < trips && !outing->stopped)
            stop = mai_loop_step(&loop, stop);
    }
    mai_loop_step(&loop, MAI_NEVER);
    uint64_t took = mai_now() - start;
    mai_cache_lock();
    mai_cost_model_learn(outing, MAI_STRATEGY_MEASURE_LINES,
                         mai_clamp(outing->done - first, 1, mai_max(far_trips, 1)), took);
    mai_cache_unlock();
}

static mai_strategy choose(runner *it)
{
    const mai_invocation *outing = it->outing;
    if (mai_cache.frozen)
        return MAI_STRATEGY_LINES;
    it->prospect.can_offload &= mai_offload_is_offered(outing->errand);
    it->prospect.rivals = mai_less(runners, 1);
    return mai_cost_model_choose(outing, &it->prospect);
}

typedef enum {
    RAN,
    RUN_IN_PLACE,
    GIVE_UP,
} outcome;

static outcome decide(runner *it)
{
    const mai_invocation *outing = it->outing;
    mai_cache_lock();
    bool taken = look_ahead(it) && choose(it) != MAI_STRATEGY_LINES;
    it->prospect.fresh = false;
    /* Leads would load the lines ahead. */
    for (size_t i = 0; taken && i < outing->errand->strand_count; i++) {
        if (outing->regions[i])
            mai_readahead_close(outing->regions[i]);
    }
    mai_cache_unlock();
    return taken ? RAN : GIVE_UP;
}

static outcome run_from_afar(runner *it, const mai_loop_chunk *stretch)
{
    mai_cache_lock();
    mai_thread_mask shield = mai_cache_keep_mask();
    runners++;
    mai_strategy way = choose(it);
    bool ran = way < MAI_STRATEGY_MEASURE_LINES &&
               ((way == MAI_STRATEGY_OFFLOAD && offload_unlocks(it, stretch)) ||
                parcel_unlocks(it, way == MAI_STRATEGY_PACKED_FIELDS));
    runners--;
    mai_cache_restore_mask(shield);
    mai_cache_unlock();
    if (way == MAI_STRATEGY_MEASURE_LINES)
        try_lines(it->outing);
    if (ran || way == MAI_STRATEGY_MEASURE_LINES)
        return RAN;
    return way == MAI_STRATEGY_LINES ? GIVE_UP : RUN_IN_PLACE;
}

void mai_run_offloadable(mai_invocation *outing)
{
    mai_invocation_locate(outing);
    if (mai_invocation_bytes_per_trip(outing) * (double)outing->count < LEAST_BYTES)
        return;
    int saved = errno;
    runner it = {.outing = outing};
    /* A search may end at once, and then need not pay for a decision. */
    mai_loop_chunk first = mai_loop_chunk_at(outing, 0);
    if (is_near(outing, &first))
        mai_invocation_run(outing, first.strands, mai_min(first.count, HEAD_TRIPS));
    outcome last = outing->stopped || outing->done == outing->count ? GIVE_UP : decide(&it);
    while (last != GIVE_UP && !outing->stopped && outing->done < outing->count) {
        mai_loop_chunk stretch = mai_loop_chunk_at(outing, outing->done);
        last = is_near(outing, &stretch) ? RUN_IN_PLACE : run_from_afar(&it, &stretch);
        if (last == RUN_IN_PLACE)
            mai_invocation_run(outing, stretch.strands, stretch.count);
    }
    mai_packed_fields_free(it.parcel);
    errno = saved;
}
