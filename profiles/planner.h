/*
 * The planner turns a profile into decisions about sites and loops. The training input is smaller
 * than the real one, so the decisions rest on proportions and not on absolute sizes.
 */
#ifndef MAI_PROFILES_PLANNER_H
#define MAI_PROFILES_PLANNER_H

#include "profiles/plan.h"

#ifdef __cplusplus
extern "C" {
#endif

/*
 * A field loop steps through records and uses only some of their fields. Neither the pass nor the
 * planner counts a loop with a smaller stride than this as one.
 */
#define MAI_LEAST_RECORD_BYTES 16

/* Fills an empty plan from a profile. Returns false if memory runs out. */
bool mai_plan_sections(mai_plan *plan, const mai_profile *profile);

/* Like mai_plan_sections, but first loads the profile from a file or a directory. */
bool mai_plan_from_profile(mai_plan *plan, const char *path, mai_profile_error *error);

/* What the profile says about a loop. It is all zeros for a loop that training never ran. */
typedef struct mai_loop_plan {
    bool unlikely;  /* it accessed no data that could be large */
    uint64_t trips; /* the average number of iterations */
    float ns_per_trip;
} mai_loop_plan;

mai_loop_plan mai_plan_loop(const mai_profile *profile, uint64_t id);

#ifdef __cplusplus
}
#endif

#endif
