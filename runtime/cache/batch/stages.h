/*
 * One run of a loop in batches. This module takes each batch through its stages, and divides the
 * buffer pool among them. Nothing here may be called with the cache lock held.
 */
#ifndef MAI_CACHE_BATCH_STAGES_H
#define MAI_CACHE_BATCH_STAGES_H

#include "cache/batch/alias_check.h"
#include "cache/batch/buckets.h"

typedef struct mai_stages {
    mai_batch batch;
    const mai_party *groups;
    mai_bucket_set sets[MAI_MAX_LANES]; /* one for each bucketed group */
    size_t set_count;

    size_t stage, executor;  /* the numbers of the current stage and of the last */
    size_t inspector_blocks; /* the blocks that inspectors have written in this batch */
    uint64_t length;         /* the iterations to try in a batch; 0 before the first batch */
    bool cut_short;          /* an inspector ran out of room */
    bool sampling, pays;     /* whether the profit is being tested, and has been shown */
    bool ending;             /* the original loop takes over after this batch */
    size_t rotation_set, rotation_bucket; /* the next deferred bucket to send */

    mai_buffer_pool buffers;
    mai_submit_queue queue;
    mai_assumption assumptions[MAI_MAX_PARTIES];
} mai_stages;

/* These implement __mai_batch_stage, __mai_batch_record and __mai_batch_stray. */
bool mai_stages_begin(mai_stages *run, size_t stage);
char *mai_stages_record(mai_stages *run, size_t index, mai_range access);
void mai_stages_check_direct(mai_stages *run, size_t group, mai_range access);

/* Applies the records that are still deferred, at the end of the loop. */
void mai_stages_end(mai_stages *run);

#endif
