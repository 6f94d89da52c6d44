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
    bool brief; /* it had many runs, which were far too short for the runtime to prefetch for */
} mai_loop_plan;

mai_loop_plan mai_plan_loop(const mai_profile *profile, uint64_t id);

/*
 * A loop is cold if it stayed below these limits in training. They are 0 if the run was too small
 * to tell.
 */
typedef struct mai_cold_limits {
    /* The loops that each accessed less made a negligible part of all accesses together. */
    double bytes;
    double seconds;
} mai_cold_limits;

mai_cold_limits mai_plan_cold_limits(const mai_profile *profile);

typedef enum {
    MAI_HEAT_UNKNOWN, /* the profile does not have the loop */
    MAI_HEAT_COLD,
    MAI_HEAT_SLOW, /* its own streams are cold, but it took time, perhaps in loops inside it */
    MAI_HEAT_HOT,
} mai_heat;

mai_heat mai_plan_heat(const mai_profile *profile, mai_cold_limits limits, uint64_t id);

/*
 * Returns the size of a table (see MAI_TABLE_COLUMN), or infinity if it is not known. The unit is a
 * part of the data so small that it fits in memory under any limit that the program can bear.
 */
double mai_plan_table_load(const mai_profile *profile, uint64_t id);

#ifdef __cplusplus
}
#endif

#endif
