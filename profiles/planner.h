/*
 * The decisions that follow from a profile. The training input is smaller than the real one, so
 * they rest on proportions and not on sizes.
 */
#ifndef MAI_PROFILES_PLANNER_H
#define MAI_PROFILES_PLANNER_H

#include "profiles/plan.h"

#ifdef __cplusplus
extern "C" {
#endif

/* No loop with a smaller stride is a field loop, to the pass or to the planner. */
#define MAI_LEAST_RECORD_BYTES 16

/* Fills an empty plan. Returns false without memory. */
bool mai_plan_sections(mai_plan *plan, const mai_profile *profile);

/* The same from a profile's file or directory. */
bool mai_plan_from_profile(mai_plan *plan, const char *path, mai_profile_error *error);

/* All zeros for a loop that training never ran. */
typedef struct mai_loop_plan {
    bool unlikely;  /* it touched nothing that could be large */
    uint64_t trips; /* on average */
    float ns_per_trip;
} mai_loop_plan;

mai_loop_plan mai_plan_loop(const mai_profile *profile, uint64_t id);

#ifdef __cplusplus
}
#endif

#endif
