/*
 * A plan says how to cache a program's data. It lists sections, each with its own caching policy,
 * and the allocation sites that belong to each. The file format is in docs/plans.md.
 */
#ifndef MAI_PROFILES_PLAN_H
#define MAI_PROFILES_PLAN_H

#include "profiles/profile.h"

#ifdef __cplusplus
extern "C" {
#endif

#define MAI_PLAN_FORMAT "mai-plan"
#define MAI_PLAN_VERSION 2

#define MAI_MAX_PLANNED_SECTIONS 64
#define MAI_MAX_PLANNED_SITES 100000
#define MAI_LEAST_PERCENT 0.01
#define MAI_PAGE_LINE (UINT32_C(4) << 10)
#define MAI_FRAME_LINE (UINT32_C(2) << 20)
#define MAI_LARGEST_LINE (UINT32_C(64) << 20)
#define MAI_DEEPEST_PREFETCH 1024
#define MAI_GREATEST_WORTH 1e9

typedef enum {
    MAI_DECIDE_STRUCTURE,
    MAI_DECIDE_LINE,
    MAI_DECIDE_PREFETCH,
    MAI_DECIDE_EVICTION,
    MAI_DECIDE_SHARE,
    MAI_DECIDE_TRANSFER,
    MAI_DECISION_COUNT,
} mai_decision;

extern const char *const mai_decision_names[MAI_DECISION_COUNT];
extern const char *const mai_structure_names[MAI_STRUCTURE_COUNT];
extern const char *const mai_transfer_names[MAI_TRANSFER_COUNT];

typedef struct mai_planned_section {
    mai_section_plan plan;
    char reasons[MAI_DECISION_COUNT][200];
} mai_planned_section;

typedef struct mai_planned_site {
    mai_location where; /* `function` holds the whole description of the site for people */
    size_t section;
} mai_planned_site;

/* All zeros is an empty plan. */
typedef struct mai_plan {
    mai_planned_section sections[MAI_MAX_PLANNED_SECTIONS];
    size_t section_count;
    mai_table sites;
} mai_plan;

/* Returns the section of a site, or NULL if the plan does not list the site. */
static inline const mai_section_plan *mai_plan_section_of(const mai_plan *plan, uint64_t site)
{
    const mai_planned_site *found = (const mai_planned_site *)mai_table_find(&plan->sites, site);
    return found ? &plan->sections[found->section].plan : NULL;
}

/* Returns a streaming section with default values. `name` is truncated to fit. */
mai_section_plan mai_default_section(const char *name);

const char *mai_eviction_name(const mai_section_plan *section);

__attribute__((format(printf, 3, 4))) void
mai_give_reason(mai_planned_section *section, mai_decision decision, const char *format, ...);

/* Fills an empty plan from a file. */
bool mai_plan_load(mai_plan *plan, const char *path, mai_profile_error *error);

/* These write a plan, and return -errno. If the second fails, the file at `path` is unchanged. */
int mai_plan_write(const mai_plan *plan, FILE *out);
int mai_plan_replace(const mai_plan *plan, const char *path);

void mai_plan_free(mai_plan *plan);

#ifdef __cplusplus
}
#endif

#endif
