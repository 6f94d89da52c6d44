/*
 * The time of an iteration is estimated as follows.
 *
 *     lines          the greater of the loop's work and the transfer of whole lines
 *     packed fields  the work, the transfer of the elements, and a part of a round trip
 *     offload        the work, and a round trip for each chunk
 *
 * The cheapest strategy wins, with three exceptions. Data that would fit in memory is loaded once
 * using it remotely has cost as much as loading it. A loop is offloaded only once the savings would
 * have paid for compiling its kernel. And unless offloading wins by far, lines are measured first.
 */
#include "cache/offload/cost_model.h"

#include "cache/core/budget.h"
#include "cache/core/lock.h"
#include "cache/core/section.h"
#include "os/sys.h"
#include "store/far/far.h"
#include "store/far/wire.h"

#define REMEMBERED_LOOPS 64
/*
 * Another strategy must beat the original loop by this factor, since that leaves lines in memory.
 */
#define MARGIN 1.25
/* The time for a server to start its worker and compile a module. */
#define COMPILE_NS (50.0 * MAI_MILLISECOND)
/* The time for a server to pick out an element, and how much more a byte costs in a message. */
#define ELEMENT_NS 4.0
#define MESSAGE_COST 1.5
/*
 * The link is measured on whatever traffic there is, and may be so much faster under steady load.
 */
#define LINK_UNCERTAINTY 6
#define UNITS_PER_FETCH 4
/*
 * An estimate weighs as much as a measurement over ESTIMATE_UNITS units of data. Measurements fade
 * over REMEMBERED_UNITS, and are dropped when they are REMEMBERED_TIME old. That of lines lasts for
 * REMEASURE_INTERVAL.
 */
#define ESTIMATE_UNITS 2
#define REMEMBERED_UNITS 32
#define REMEMBERED_TIME (2 * MAI_SECOND)
#define REMEASURE_INTERVAL (60 * MAI_SECOND)

typedef struct measurement {
    double trips, ns;
    uint64_t updated_at;
} measurement;

typedef struct loop_costs {
    const mai_errand *loop;
    measurement measurements[MAI_STRATEGY_LINES];
    double forgone_ns; /* the time that offloading would have saved so far */
    /*
     * The first address of the last invocation, and the time spent on that data without loading it.
     */
    const char *first;
    double remote_ns;
} loop_costs;

static loop_costs costs[REMEMBERED_LOOPS];

static loop_costs *costs_of(const mai_errand *loop)
{
    loop_costs *found = &costs[(uintptr_t)loop / sizeof *loop % REMEMBERED_LOOPS];
    if (found->loop != loop)
        *found = (loop_costs){.loop = loop};
    return found;
}

static bool uses_same_lines(const mai_invocation *invocation, size_t one, size_t other)
{
    const mai_strand *a = &invocation->operands[one];
    const mai_strand *b = &invocation->operands[other];
    return invocation->regions[one] == invocation->regions[other] && a->stride == b->stride &&
           mai_abs(a->first - b->first) < mai_line_size();
}

/*
 * Returns the bytes of lines that an iteration moves past, counting operands in the same lines
 * once. With `crossing`, bytes that are both read and written back count twice.
 */
static double bytes_passed(const mai_invocation *invocation, bool crossing)
{
    const mai_errand *loop = invocation->loop;
    double sum = 0;
    for (size_t i = 0; i < loop->strand_count; i++) {
        size_t step = mai_min(mai_abs(invocation->operands[i].stride), mai_line_size());
        unsigned uses = loop->uses[i] | (step > loop->bytes[i] ? MAI_STRAND_READS : 0);
        bool counted = !invocation->regions[i];
        for (size_t other = 0; other < loop->strand_count; other++) {
            counted |= other < i && uses_same_lines(invocation, i, other);
            uses |= uses_same_lines(invocation, i, other) ? loop->uses[other] : 0;
        }
        sum += counted ? 0 : (double)step * (crossing ? __builtin_popcount(uses) : 1);
    }
    return sum;
}

double mai_invocation_bytes_per_trip(const mai_invocation *invocation)
{
    return bytes_passed(invocation, false);
}

static double trips_per_unit(const mai_invocation *invocation)
{
    uint64_t fastest = 1;
    for (size_t i = 0; i < invocation->loop->strand_count; i++)
        fastest =
            mai_max(fastest, invocation->regions[i] ? mai_abs(invocation->operands[i].stride) : 0);
    return (double)MAI_UNIT_BYTES / (double)mai_min(fastest, MAI_UNIT_BYTES);
}

/* Each array ends a chunk wherever it leaves a unit. */
static double chunks_per_trip(const mai_invocation *invocation)
{
    return bytes_passed(invocation, false) / MAI_UNIT_BYTES;
}

/* Returns the weighted mean of the estimated and the measured time of an iteration. */
static double blend(const mai_invocation *invocation, measurement *measured, double estimate)
{
    /* Old measurements are dropped, so that a strategy that lost by bad luck gets another try. */
    if (mai_now() - measured->updated_at > REMEMBERED_TIME)
        *measured = (measurement){0};
    double weight = ESTIMATE_UNITS * trips_per_unit(invocation);
    return (estimate * weight + measured->ns) / (weight + measured->trips);
}

/* What packed fields would transfer. */
typedef struct parts {
    double elements, bytes;     /* that cross the link in an iteration */
    bool forbidden, prescribed; /* by the MAI_TRANSFER_* of a section */
} parts;

static parts parts_of(const mai_invocation *invocation)
{
    const mai_errand *loop = invocation->loop;
    parts sum = {0};
    for (size_t i = 0; i < loop->strand_count; i++) {
        if (!invocation->regions[i] || invocation->operands[i].stride == 0)
            continue;
        unsigned transfer = mai_transfer_of(invocation->regions[i]->section);
        bool picked = mai_abs(invocation->operands[i].stride) > loop->bytes[i];
        double crossings = __builtin_popcount(loop->uses[i]);
        sum.elements += picked ? crossings : 0;
        sum.bytes += crossings * loop->bytes[i];
        sum.forbidden |= picked && transfer == MAI_TRANSFER_LINES;
        sum.prescribed |= picked && transfer == MAI_TRANSFER_PARTS;
    }
    return sum;
}

/* Whether the data would fit in memory, and using it remotely has cost more than loading it. */
static bool is_worth_loading(loop_costs *own, const mai_invocation *invocation, double loading_ns)
{
    bool fits = mai_invocation_bytes_per_trip(invocation) * (double)invocation->count <=
                (double)mai_budget_share(MAI_SHARE_LOADED_LOOP);
    if (!fits || own->first != invocation->operands[0].first)
        own->remote_ns = 0;
    own->first = invocation->operands[0].first;
    return own->remote_ns > loading_ns;
}

typedef struct candidate {
    mai_strategy strategy;
    double ns;
} candidate;

mai_strategy mai_cost_model_choose(const mai_invocation *invocation,
                                   const mai_offload_options *options)
{
    mai_assert_locked();
    loop_costs *own = costs_of(invocation->loop);
    mai_far_link link = mai_far_measures();
    double byte_ns = link.ns_per_byte * (double)(options->others + 1);
    double latency = (double)link.round_trip_ns * chunks_per_trip(invocation);
    double work = invocation->loop->ns_per_trip;
    double crossing = bytes_passed(invocation, true) * byte_ns;
    if (byte_ns == 0 ||
        (options->fresh && is_worth_loading(own, invocation, crossing * options->far_trips)))
        return MAI_STRATEGY_LINES;

    const measurement *of_lines = &own->measurements[MAI_STRATEGY_MEASURE_LINES];
    bool measured = of_lines->trips > 0 && mai_now() - of_lines->updated_at < REMEASURE_INTERVAL;
    /* The original loop computes while its lines are being transferred. */
    double lines = measured ? of_lines->ns / of_lines->trips : (crossing > work ? crossing : work);
    candidate best = {MAI_STRATEGY_LINES, lines / MARGIN};

    parts used = parts_of(invocation);
    double packed = blend(invocation, &own->measurements[MAI_STRATEGY_PACKED_FIELDS],
                          work + used.elements * ELEMENT_NS + used.bytes * byte_ns * MESSAGE_COST +
                              latency / UNITS_PER_FETCH);
    bool fewer =
        options->can_pack && !used.forbidden && used.bytes < bytes_passed(invocation, true);
    if (fewer && (used.prescribed || packed < best.ns))
        best = (candidate){MAI_STRATEGY_PACKED_FIELDS, packed < best.ns ? packed : best.ns};

    double offload = blend(invocation, &own->measurements[MAI_STRATEGY_OFFLOAD], work + latency);
    if (options->can_offload && offload < best.ns) {
        if (own->forgone_ns < COMPILE_NS && options->fresh)
            own->forgone_ns += (best.ns - offload) * options->far_trips;
        best = own->forgone_ns >= COMPILE_NS ? (candidate){MAI_STRATEGY_OFFLOAD, offload} : best;
    }
    /*
     * On a link with a long latency, packed fields are no worse than lines, but offloading may be.
     */
    bool uncertain =
        best.strategy == MAI_STRATEGY_OFFLOAD && !measured && best.ns * LINK_UNCERTAINTY > lines;
    return uncertain ? MAI_STRATEGY_MEASURE_LINES : best.strategy;
}

void mai_cost_model_learn(const mai_invocation *invocation, mai_strategy strategy, uint64_t trips,
                          uint64_t ns)
{
    mai_assert_locked();
    loop_costs *own = costs_of(invocation->loop);
    measurement *measured = &own->measurements[strategy];
    double memory = REMEMBERED_UNITS * trips_per_unit(invocation);
    double kept = memory / (memory + (double)trips);
    *measured = (measurement){(measured->trips + (double)trips) * kept,
                              (measured->ns + (double)ns) * kept, mai_now()};
    own->remote_ns += strategy != MAI_STRATEGY_MEASURE_LINES ? (double)ns : 0;
}
