/*
 * What each way of running an errand costs for an iteration whose data is far. It starts from an
 * estimate by the loop's speed and the link's, and then goes by what that errand has taken.
 * Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_OFFLOAD_COST_MODEL_H
#define MAI_CACHE_OFFLOAD_COST_MODEL_H

#include "cache/offload/invocation.h"

typedef enum {
    MAI_STRATEGY_OFFLOAD,
    MAI_STRATEGY_PACKED_FIELDS,
    MAI_STRATEGY_MEASURE_LINES, /* lines, for a while, to see how fast they come */
    MAI_STRATEGY_LINES,         /* the original loop */
} mai_strategy;

/* What is known of the rest of an outing. */
typedef struct mai_offload_options {
    bool fresh; /* no way has been chosen for it yet */
    bool can_offload, can_parcel;
    double far_trips;
    size_t rivals; /* other outings on the link */
} mai_offload_options;

mai_strategy mai_cost_model_choose(const mai_invocation *outing,
                                   const mai_offload_options *prospect);

/* So many iterations have taken so long. */
void mai_cost_model_learn(const mai_invocation *outing, mai_strategy way, uint64_t trips,
                          uint64_t ns);

/* How many bytes of lines an iteration passes. It needs no lock. */
double mai_invocation_bytes_per_trip(const mai_invocation *outing);

#endif
