/* Decides whether a loop runs in batches, and keeps each thread's batch. */
#ifndef MAI_CACHE_BATCH_BATCH_H
#define MAI_CACHE_BATCH_BATCH_H

#include "cache/batch/alias_check.h"
#include "cache/batch/stages.h"

/* Returns NULL if the original loop is to run. These two take the cache lock. */
mai_stages *mai_batch_open(const mai_batch_request *offer);
void mai_batch_close(mai_stages *run);

/* In the child of a fork. Needs the cache lock. */
void mai_batches_forget(void);

#endif
