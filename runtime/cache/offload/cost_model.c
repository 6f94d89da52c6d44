#include "cache/offload/cost_model.h"

#include "cache/core/budget.h"
#include "cache/core/lock.h"
#include "cache/core/section.h"
#include "os/sys.h"
#include "store/far/far.h"
#include "store/far/wire.h"

#define ACCOUNTS 64
/* Another way must beat the original loop by this much, since that leaves lines in memory. */
#define MARGIN 1.25
/* For a server to start its worker and compile a module. */
#define LOAD_NS (50.0 * MAI_MILLISECOND)
/* For a server to pick an element out; and how much more a byte costs in a message. */
#define ELEMENT_NS 4.0
#define MESSAGE_COST 1.5
/* The link is measured in passing, and may be so much faster under a steady stream. */
#define LINK_DOUBT 6
#define UNITS_PER_PARCEL 4
/* The estimate counts as much as so many units measured, and a measurement as long as this. */
#define ESTIMATE_UNITS 2
#define REMEMBERED_UNITS 32
#define REMEMBERED_TIME (2 * MAI_SECOND)
#define TRIAL_INTERVAL (60 * MAI_SECOND)

typedef struct tally {
    double trips, ns;
    uint64_t updated_at;
} tally;

typedef struct account {
    const mai_errand *errand;
    tally tallies[MAI_STRATEGY_LINES];
    double forgone_ns; /* that offloading would have saved */
    /* The data of its last outing, and what has been spent on that without loading it. */
    const char *first;
    double rent_ns;
} account;

static account accounts[ACCOUNTS];

static account *account_of(const mai_errand *errand)
{
    account *found = &accounts[(uintptr_t)errand / sizeof *errand % ACCOUNTS];
    if (found->errand != errand)
        *found = (account){.errand = errand};
    return found;
}

static bool keeps_step(const mai_invocation *outing, size_t one, size_t other)
{
    const mai_strand *a = &outing->strands[one];
    const mai_strand *b = &outing->strands[other];
    return outing->regions[one] == outing->regions[other] && a->stride == b->stride &&
           mai_abs(a->first - b->first) < mai_line_size();
}

/* With `crossing`, each counts as often as it would cross the link in lines. */
static double bytes_passed(const mai_invocation *outing, bool crossing)
{
    const mai_errand *errand = outing->errand;
    double sum = 0;
    for (size_t i = 0; i < errand->strand_count; i++) {
        size_t step = mai_min(mai_abs(outing->strands[i].stride), mai_line_size());
        unsigned uses = errand->uses[i] | (step > errand->bytes[i] ? MAI_STRAND_READS : 0);
        bool counted = !outing->regions[i];
        for (size_t other = 0; other < errand->strand_count; other++) {
            counted |= other < i && keeps_step(outing, i, other);
            uses |= keeps_step(outing, i, other) ? errand->uses[other] : 0;
        }
        sum += counted ? 0 : (double)step * (crossing ? __builtin_popcount(uses) : 1);
    }
    return sum;
}

double mai_invocation_bytes_per_trip(const mai_invocation *outing)
{
    return bytes_passed(outing, false);
}

static double trips_per_unit(const mai_invocation *outing)
{
    uint64_t fastest = 1;
    for (size_t i = 0; i < outing->errand->strand_count; i++)
        fastest = mai_max(fastest, outing->regions[i] ? mai_abs(outing->strands[i].stride) : 0);
    return (double)MAI_UNIT_BYTES / (double)mai_min(fastest, MAI_UNIT_BYTES);
}

/* Each array ends a stretch where it leaves a unit. */
static double stretches_per_trip(const mai_invocation *outing)
{
    return bytes_passed(outing, false) / MAI_UNIT_BYTES;
}

static double blend(const mai_invocation *outing, tally *measured, double estimate)
{
    /* A way that has lost by bad luck gets another try. */
    if (mai_now() - measured->updated_at > REMEMBERED_TIME)
        *measured = (tally){0};
    double weight = ESTIMATE_UNITS * trips_per_unit(outing);
    return (estimate * weight + measured->ns) / (weight + measured->trips);
}

typedef struct parts {
    double elements, bytes; /* that cross, in an iteration */
    bool forbidden, prescribed;
} parts;

static parts parts_of(const mai_invocation *outing)
{
    const mai_errand *errand = outing->errand;
    parts sum = {0};
    for (size_t i = 0; i < errand->strand_count; i++) {
        if (!outing->regions[i] || outing->strands[i].stride == 0)
            continue;
        unsigned transfer = mai_transfer_of(outing->regions[i]->section);
        bool picked = mai_abs(outing->strands[i].stride) > errand->bytes[i];
        double crossings = __builtin_popcount(errand->uses[i]);
        sum.elements += picked ? crossings : 0;
        sum.bytes += crossings * errand->bytes[i];
        sum.forbidden |= picked && transfer == MAI_TRANSFER_LINES;
        sum.prescribed |= picked && transfer == MAI_TRANSFER_PARTS;
    }
    return sum;
}

/* Data that would fit is loaded, once using it from afar has cost as much. */
static bool has_paid_for_loading(account *own, const mai_invocation *outing, double loading_ns)
{
    bool fits = mai_invocation_bytes_per_trip(outing) * (double)outing->count <=
                (double)mai_budget_share(MAI_SHARE_LOADED_LOOP);
    if (!fits || own->first != outing->strands[0].first)
        own->rent_ns = 0;
    own->first = outing->strands[0].first;
    return own->rent_ns > loading_ns;
}

typedef struct offer {
    mai_strategy way;
    double ns;
} offer;

mai_strategy mai_cost_model_choose(const mai_invocation *outing,
                                   const mai_offload_options *prospect)
{
    mai_assert_locked();
    account *own = account_of(outing->errand);
    mai_far_link link = mai_far_measures();
    double byte_ns = link.ns_per_byte * (double)(prospect->rivals + 1);
    double latency = (double)link.round_trip_ns * stretches_per_trip(outing);
    double work = outing->errand->ns_per_trip;
    double crossing = bytes_passed(outing, true) * byte_ns;
    if (byte_ns == 0 ||
        (prospect->fresh && has_paid_for_loading(own, outing, crossing * prospect->far_trips)))
        return MAI_STRATEGY_LINES;

    const tally *trial = &own->tallies[MAI_STRATEGY_MEASURE_LINES];
    bool tried = trial->trips > 0 && mai_now() - trial->updated_at < TRIAL_INTERVAL;
    /* The original loop works while its lines cross. */
    double lines = tried ? trial->ns / trial->trips : (crossing > work ? crossing : work);
    offer best = {MAI_STRATEGY_LINES, lines / MARGIN};

    parts used = parts_of(outing);
    double parcels = blend(outing, &own->tallies[MAI_STRATEGY_PACKED_FIELDS],
                           work + used.elements * ELEMENT_NS + used.bytes * byte_ns * MESSAGE_COST +
                               latency / UNITS_PER_PARCEL);
    bool fewer = prospect->can_parcel && !used.forbidden && used.bytes < bytes_passed(outing, true);
    if (fewer && (used.prescribed || parcels < best.ns))
        best = (offer){MAI_STRATEGY_PACKED_FIELDS, parcels < best.ns ? parcels : best.ns};

    double offload = blend(outing, &own->tallies[MAI_STRATEGY_OFFLOAD], work + latency);
    if (prospect->can_offload && offload < best.ns) {
        if (own->forgone_ns < LOAD_NS && prospect->fresh)
            own->forgone_ns += (best.ns - offload) * prospect->far_trips;
        best = own->forgone_ns >= LOAD_NS ? (offer){MAI_STRATEGY_OFFLOAD, offload} : best;
    }
    /* Parcels are no worse than lines for a link that is slow to answer, and offloading may be. */
    bool doubtful = best.way == MAI_STRATEGY_OFFLOAD && !tried && best.ns * LINK_DOUBT > lines;
    return doubtful ? MAI_STRATEGY_MEASURE_LINES : best.way;
}

void mai_cost_model_learn(const mai_invocation *outing, mai_strategy way, uint64_t trips,
                          uint64_t ns)
{
    mai_assert_locked();
    account *own = account_of(outing->errand);
    tally *measured = &own->tallies[way];
    double memory = REMEMBERED_UNITS * trips_per_unit(outing);
    double kept = memory / (memory + (double)trips);
    *measured = (tally){(measured->trips + (double)trips) * kept,
                        (measured->ns + (double)ns) * kept, mai_now()};
    own->rent_ns += way != MAI_STRATEGY_MEASURE_LINES ? (double)ns : 0;
}
