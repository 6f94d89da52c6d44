/*
 * What each way of running an errand costs for an iteration whose data is far. It starts from an
 * estimate by the loop's speed and the link's, and then goes by what that errand has taken.
 * Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_TARIFF_H
#define MAI_CACHE_TARIFF_H

#include "cache/stretch.h"

typedef enum {
    MAI_WAY_OFFLOAD,
    MAI_WAY_PARCELS,
    MAI_WAY_TRIAL, /* lines, for a while, to see how fast they come */
    MAI_WAY_LINES, /* the original loop */
} mai_way;

/* What is known of the rest of an outing. */
typedef struct mai_prospect {
    bool fresh; /* no way has been chosen for it yet */
    bool can_offload, can_parcel;
    double far_trips;
    size_t rivals; /* other outings on the link */
} mai_prospect;

mai_way mai_tariff_choose(const mai_outing *outing, const mai_prospect *prospect);

/* So many iterations have taken so long. */
void mai_tariff_learn(const mai_outing *outing, mai_way way, uint64_t trips, uint64_t ns);

/* How many bytes of lines an iteration passes. It needs no lock. */
double mai_outing_bytes_per_trip(const mai_outing *outing);

#endif
