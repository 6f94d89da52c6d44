/*
 * The decisions that follow from a profile. The training input is smaller than the real one, so
 * they rest on proportions and not on sizes.
 */
#ifndef MAI_PROFILES_PLAN_H
#define MAI_PROFILES_PLAN_H

#include "profiles/profile.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The fields of the same names in mai_place. Both are 0 for a site that training never reached. */
typedef struct mai_site_plan {
    uint32_t reuse;
    uint32_t traits;
} mai_site_plan;

mai_site_plan mai_plan_site(const mai_profile *profile, uint64_t id);

/* All zeros for a loop that training never ran. */
typedef struct mai_loop_plan {
    bool dropped;   /* it touched nothing that could be large, and needs no hints */
    uint64_t trips; /* on average */
} mai_loop_plan;

mai_loop_plan mai_plan_loop(const mai_profile *profile, uint64_t id);

#ifdef __cplusplus
}
#endif

#endif
