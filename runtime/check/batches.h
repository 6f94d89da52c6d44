/*
 * Batches in the check mode: the simplest implementation of what mai_abi.h promises.
 *
 * Each bucketed group keeps its records in one array. Data is read as early, and written as late,
 * as the contract allows. The batches have random lengths, and the original loop sometimes takes
 * over.
 */
#ifndef MAI_CHECK_BATCHES_H
#define MAI_CHECK_BATCHES_H

#include "cache/batch/alias_check.h"

/* These implement the __mai_batch_* functions of mai_abi.h. */
mai_batch *mai_check_batch_open(const mai_batch_request *request);
bool mai_check_batch_stage(mai_batch *batch, size_t stage);
char *mai_check_batch_record(mai_batch *batch, size_t index, mai_range access);
void mai_check_batch_direct(mai_batch *batch, size_t group, mai_range access);
void mai_check_batch_close(mai_batch *batch);

#endif
