/*
 * One run of a loop in batches: its stages, and the division of its stash among them. None of this
 * may be called with the cache lock held.
 */
#ifndef MAI_CACHE_BATCH_STAGES_H
#define MAI_CACHE_BATCH_STAGES_H

#include "cache/batch/alias_check.h"
#include "cache/batch/buckets.h"

typedef struct mai_stages {
    mai_batch batch;
    const mai_party *parties;
    mai_bucket_set lanes[MAI_MAX_LANES];
    size_t lane_count;

    size_t stage, executor;
    size_t fetched_sheets; /* that inspectors have written */
    uint64_t reach;        /* the iterations to try in a batch; 0 before the first */
    bool cut_short;        /* an inspector ran out of room */
    bool on_trial, pays;
    bool ending; /* the original loop takes over after this batch */
    size_t elevator_lane, elevator_bucket;

    mai_buffer_pool stash;
    mai_submit_queue outbox;
    mai_assumption assumptions[MAI_MAX_PARTIES];
} mai_stages;

/* As the functions of mai_abi.h. */
bool mai_stages_begin(mai_stages *run, size_t stage);
char *mai_stages_record(mai_stages *run, size_t lane, mai_range access);
void mai_stages_stray(mai_stages *run, size_t party, mai_range access);

/* Applies what is still deferred. */
void mai_stages_end(mai_stages *run);

#endif
