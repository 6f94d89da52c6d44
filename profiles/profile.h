/*
 * A profile holds what training runs measured about a program's allocation sites, loops and
 * functions. The file format is in docs/profiles.md.
 */
#ifndef MAI_PROFILES_PROFILE_H
#define MAI_PROFILES_PROFILE_H

#include "include/mai_abi.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MAI_PROFILE_FORMAT "mai-profile"
#define MAI_PROFILE_VERSION 1
#define MAI_PROFILE_SUFFIX ".profile.json"

/* Smaller allocations are not recorded. */
#define MAI_RECORDED_BYTES ((size_t)16 << 10)
/* The ID of the site that stands for all smaller allocations, stacks and small static data. */
#define MAI_SMALL_DATA_ID 1

typedef struct mai_location {
    uint64_t id;
    const char *file, *function;
    uint32_t line, column;
} mai_location;

/*
 * Describes a location for people. In a location without a line number, `file` names a module, and
 * `function` has its build ID and an offset.
 */
void mai_describe_location(const mai_location *where, char *text, size_t size);

/*
 * An entry among the loops that has this column is not a loop. It is a table: an array that a loop
 * accesses at scattered addresses. Its touches name the sites that the array came from.
 */
#define MAI_TABLE_COLUMN UINT32_MAX

/* What a shortage of memory has cost. It is all zeros in a run that fits in memory. */
typedef struct mai_cost {
    uint64_t misses;
    double stall_seconds, overhead_seconds;
} mai_cost;

void mai_cost_add(mai_cost *sum, mai_cost cost);

/*
 * What the sampled random accesses to a site show. A visit is a run of consecutive accesses to
 * neighbouring addresses.
 */
typedef struct mai_reuse {
    uint64_t samples;
    uint64_t visit_bytes;
    /*
     * A histogram of reuse distances: each visit counts at the first point of the miss curve at
     * which it would have hit.
     */
    uint64_t distances[MAI_CURVE_POINTS];
    uint64_t estimated_visits; /* in the whole run, including those not sampled */
} mai_reuse;

typedef struct mai_site_profile {
    mai_location where;
    mai_cost cost;
    mai_reuse reuse;
    uint64_t allocations;
    uint64_t smallest, largest, total_bytes;
    uint64_t peak_bytes;     /* the most that was allocated at one time */
    uint64_t live_bytes;     /* allocated now; only used while recording */
    double lifetime_seconds; /* of all its allocations together */
} mai_site_profile;

typedef enum {
    MAI_PATTERN_READ,
    MAI_PATTERN_MAY_WRITE,
    MAI_PATTERN_WRITE,
    MAI_PATTERN_OVERWRITE,
    /* Random access, which the file format calls "probe". The others are sequential. */
    MAI_PATTERN_PROBE,
    MAI_PATTERN_COUNT,
} mai_pattern;

extern const char *const mai_pattern_names[MAI_PATTERN_COUNT];

/* The memory accesses of one loop to one site. The file format calls these "touches". */
typedef struct mai_touch {
    uint64_t site;
    mai_pattern pattern;
    int64_t stride;
    uint64_t amount; /* the bytes accessed sequentially, or the number of random accesses */
} mai_touch;

typedef struct mai_loop_profile {
    mai_location where;
    mai_cost cost;
    bool nested; /* the loops inside it report the same accesses again */
    uint64_t runs, iterations;
    double seconds;
    mai_touch *touches;
    size_t touch_count;
} mai_loop_profile;

typedef struct mai_function_profile {
    mai_location where;
    mai_cost cost; /* the cost of its loops */
    uint64_t samples;
} mai_function_profile;

/*
 * A table of records, each of which starts with a mai_location. It is sorted by ID, and the records
 * never move in memory.
 */
typedef struct mai_table {
    void **records;
    size_t count;
} mai_table;

/* All zeros is an empty profile. */
typedef struct mai_profile {
    double seconds;
    mai_table sites, loops, functions;
} mai_profile;

/* Returns the record with this ID, or NULL. */
void *mai_table_find(const mai_table *table, uint64_t id);

/*
 * These return the existing record, or add an empty one with copies of the location's names. They
 * return NULL if memory runs out.
 */
void *mai_table_add(mai_table *table, mai_location where, size_t bytes);
mai_site_profile *mai_profile_add_site(mai_profile *profile, mai_location where);
mai_loop_profile *mai_profile_add_loop(mai_profile *profile, mai_location where);
mai_function_profile *mai_profile_add_function(mai_profile *profile, mai_location where);
mai_touch *mai_profile_add_touch(mai_loop_profile *loop, uint64_t site, mai_pattern pattern);

/* Resets all counts, except for the bytes of allocations that are still live. */
void mai_profile_clear_counts(mai_profile *profile);
void mai_table_free(const mai_table *table);
void mai_profile_free(mai_profile *profile);

/* The next three functions write a profile, and return -errno. `program` must be UTF-8. */
int mai_profile_write(const mai_profile *profile, FILE *out, const char *program);
/* If this fails, the file at `path` is unchanged. */
int mai_profile_replace(const mai_profile *profile, const char *path, const char *program);
/* Writes a new file in `directory`, which is created if it does not exist. */
int mai_profile_save(const mai_profile *profile, const char *directory, const char *program);

typedef struct mai_profile_error {
    char text[1024]; /* names the file and the cause */
} mai_profile_error;

/* Adds a file, or all the profiles in a directory, to `profile`. */
bool mai_profile_load(mai_profile *profile, const char *path, mai_profile_error *error);

#ifdef __cplusplus
}
#endif

#endif
