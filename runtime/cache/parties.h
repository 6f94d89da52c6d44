/*
 * Completes the pass's proof that a loop may run in batches, now that the addresses are known:
 * which parties really overlap, and what that leaves each lane.
 */
#ifndef MAI_CACHE_PARTIES_H
#define MAI_CACHE_PARTIES_H

#include "cache/access.h"

/* The arguments of __mai_batch_open. */
typedef struct mai_offer {
    const mai_party *parties;
    const mai_reach *reaches;
    size_t count;
    uint64_t watched;
    uint64_t trips, inner_trips;
} mai_offer;

/* The region that a lane leads to, if any, and the whole buckets that it may have of that. */
typedef struct mai_claim {
    mai_lines *lines;
    mai_range window;
} mai_claim;

/* Fills in a claim for each lane, and returns how many lanes there are. It needs no lock. */
size_t mai_parties_settle(const mai_offer *offer, mai_claim claims[MAI_MAX_LANES]);

/* Both ranges are empty if there is none. */
typedef struct mai_allocation {
    mai_range data;
    mai_range window; /* the most that a lane may have of it */
    mai_lines *lines;
} mai_allocation;

/* The same among the allocations that `find` knows, with windows that are exact to the byte. */
size_t mai_parties_settle_among(const mai_offer *offer, mai_allocation (*find)(uintptr_t address),
                                mai_claim claims[MAI_MAX_LANES]);

/* A rival is about to access a lane's data directly. Ends the process if it is too late for that.
 */
void mai_party_admit_stray(const mai_party *lane);

#endif
