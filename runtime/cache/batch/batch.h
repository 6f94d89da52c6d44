/*
 * The start and the end of a loop that may run in batches. This module decides whether the batched
 * version runs, and keeps each thread's state for it. stages.h does the work in between.
 */
#ifndef MAI_CACHE_BATCH_BATCH_H
#define MAI_CACHE_BATCH_BATCH_H

#include "cache/batch/alias_check.h"
#include "cache/batch/stages.h"

/* These two take the cache lock. Opening returns NULL if the original loop is to run. */
mai_stages *mai_batch_open(const mai_batch_request *request);
void mai_batch_close(mai_stages *run);

/* Drops the batches of all threads, in the child of a fork. It needs the cache lock. */
void mai_batches_forget(void);

#endif
