#include "soft/gain.h"

#include "cache/core/soft_account.h"
#include "os/sys.h"
#include "soft/segment.h"

#define BUCKETS 64
/* Measurements are averaged over about this long. */
#define AVERAGING_NS MAI_SECOND
/* A gain is computed for an increase of at least 1/LEAST_SPAN_FRACTION of what is held. */
#define LEAST_SPAN_FRACTION 16
#define HEADROOM (3 * MAI_UNIT)
#define GROWTH_REVIEWS 4

/* An experiment withholds 1/EXPERIMENT_FRACTION of the memory in every other period. */
#define EXPERIMENT_FRACTION 6
#define EXPERIMENT_PERIOD MAI_SECOND
#define EXPERIMENT_DECAY 0.75

/* Bucket n has the time spent on rebuilds that fewer than 2^n more bytes would have avoided. */
static _Atomic uint64_t avoidable_ns[BUCKETS];
static double avoidable_fractions[BUCKETS];

static _Atomic size_t refused_bytes;
static _Atomic double reported;
static _Atomic uint64_t reported_at;
static _Atomic size_t experiment_bound = SIZE_MAX;

typedef struct observation {
    double performance, held; /* sums over `count` samples */
    size_t count;
} observation;

static struct {
    uint64_t started;
    observation now, before;
    double products, squares; /* sums over the changes between periods, for a regression */
} experiment;

void mai_gain_note_rebuild(size_t room_missed, uint64_t nanoseconds)
{
    if (room_missed != SIZE_MAX)
        atomic_fetch_add_explicit(&avoidable_ns[BUCKETS - __builtin_clzll(room_missed | 1)],
                                  nanoseconds, memory_order_relaxed);
}

void mai_gain_note_refusal(size_t bytes)
{
    refused_bytes += bytes;
}

void mai_gain_note_report(double performance)
{
    reported = performance;
    reported_at = mai_now();
}

size_t mai_gain_allowance(void)
{
    return mai_min(mai_soft.allowed, experiment_bound);
}

/*
 * Returns the best gain for any size of increase. Looking beyond small increases also finds a
 * cyclic access pattern that needs much more room before it hits at all.
 */
static double gain_by_rebuilds(uint64_t elapsed)
{
    double weight = (double)elapsed / (double)(elapsed + AVERAGING_NS);
    size_t least_span = mai_max(mai_soft.held / LEAST_SPAN_FRACTION, MAI_UNIT);
    double saved = 0;
    double best = 0;
    for (size_t i = 0; i < BUCKETS; i++) {
        double fraction = (double)atomic_exchange(&avoidable_ns[i], 0) / (double)elapsed;
        avoidable_fractions[i] += (fraction - avoidable_fractions[i]) * weight;
        saved += avoidable_fractions[i];
        double gain = saved / (double)mai_max((size_t)1 << i, least_span);
        best = gain > best ? gain : best;
    }
    return best;
}

static void end_period(uint64_t now)
{
    observation a = experiment.before;
    observation b = experiment.now;
    if (a.count > 0 && b.count > 0) {
        double from = a.performance / (double)a.count;
        double to = b.performance / (double)b.count;
        double grown = b.held / (double)b.count - a.held / (double)a.count;
        experiment.products =
            experiment.products * EXPERIMENT_DECAY + grown * 2 * (to - from) / (to + from);
        experiment.squares = experiment.squares * EXPERIMENT_DECAY + grown * grown;
    }
    experiment.before = experiment.now;
    experiment.now = (observation){0};
    experiment.started = now;
    size_t held = mai_segments_in_use();
    experiment_bound = experiment_bound == SIZE_MAX ? held - held / EXPERIMENT_FRACTION : SIZE_MAX;
}

/* The first half of each period is ignored, to let the program settle. */
static double gain_by_reports(uint64_t now)
{
    if (now - experiment.started >= EXPERIMENT_PERIOD) {
        end_period(now);
    } else if (now - experiment.started >= EXPERIMENT_PERIOD / 2) {
        experiment.now.performance += reported;
        experiment.now.held += (double)mai_segments_in_use();
        experiment.now.count++;
    }
    return experiment.products > 0
               ? experiment.products / (experiment.squares + (double)MAI_UNIT * MAI_UNIT)
               : 0;
}

void mai_gain_review(void)
{
    static uint64_t reviewed_at, opened_before;
    uint64_t last_report = reported_at;
    uint64_t now = mai_now();
    double gain = gain_by_rebuilds(mai_max(now - reviewed_at, 1));
    reviewed_at = now;
    if (last_report != 0 && now - last_report < 2 * EXPERIMENT_PERIOD && mai_soft.contested)
        gain = gain_by_reports(now);
    else
        experiment_bound = SIZE_MAX;
    mai_soft.gain = gain;

    uint64_t opened = mai_opened_bytes;
    size_t in_use = experiment_bound == SIZE_MAX ? mai_segments_in_use() : mai_soft.allowed;
    size_t refused = atomic_exchange(&refused_bytes, 0);
    mai_soft.demand = in_use + HEADROOM + GROWTH_REVIEWS * (opened - opened_before + refused);
    opened_before = opened;
}
