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

/* True only for a loop that ran in training and touched nothing that could be large. */
bool mai_plan_drops_loop(const mai_profile *profile, uint64_t id);

#ifdef __cplusplus
}
#endif

#endif
