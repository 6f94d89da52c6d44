/*
 * Batches in the check mode: the plainest implementation of what mai_abi.h promises. Each lane
 * keeps its records in one array. They are read as early and written as late as the contract
 * allows, in batches of random length, and the original loop sometimes takes over.
 */
#ifndef MAI_CHECK_BATCHES_H
#define MAI_CHECK_BATCHES_H

#include "cache/batch/alias_check.h"

/* As the functions of mai_abi.h. */
mai_batch *mai_check_batch_open(const mai_batch_request *offer);
bool mai_check_batch_stage(mai_batch *batch, size_t stage);
char *mai_check_batch_record(mai_batch *batch, size_t lane, mai_range access);
void mai_check_batch_stray(mai_batch *batch, size_t party, mai_range access);
void mai_check_batch_close(mai_batch *batch);

#endif
