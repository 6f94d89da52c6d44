/*
 * The entry points of loops that run in batches. mai_abi.h has their contracts. In its names, a
 * "party" is an access group, a "lane" a bucketed group, a "gate" a group's descriptor, a "reach"
 * its address range, and "rivals" its may-alias set.
 */
#include "check/batches.h"
#include "cache/batch/batch.h"
#include "check/check.h"

static mai_stages *run_of(mai_batch *batch)
{
    return MAI_CONTAINER(batch, mai_stages, batch);
}

MAI_EXPORT mai_batch *__mai_batch_open(const mai_party *groups, const mai_reach *ranges,
                                       uint64_t count, uint64_t watched, uint64_t trips,
                                       uint64_t inner_trips)
{
    mai_batch_request request = {groups, ranges, count, watched, trips, inner_trips};
    if (mai_checking)
        return mai_check_batch_open(&request);
    mai_stages *run = mai_batch_open(&request);
    return run ? &run->batch : NULL;
}

MAI_EXPORT uint64_t __mai_batch_stage(mai_batch *batch, uint64_t stage)
{
    return mai_checking ? mai_check_batch_stage(batch, stage)
                        : mai_stages_begin(run_of(batch), stage);
}

MAI_EXPORT char *__mai_batch_record(mai_batch *batch, uint64_t index, uintptr_t address,
                                    uint64_t bytes)
{
    mai_range access = {address, address + bytes};
    return mai_checking ? mai_check_batch_record(batch, index, access)
                        : mai_stages_record(run_of(batch), index, access);
}

/* A "stray" is a direct access that needs an alias check. */
MAI_EXPORT void __mai_batch_stray(mai_batch *batch, uint64_t index, uintptr_t address,
                                  uint64_t bytes)
{
    mai_range access = {address, address + bytes};
    if (mai_checking)
        mai_check_batch_direct(batch, index, access);
    else
        mai_stages_check_direct(run_of(batch), index, access);
}

MAI_EXPORT void __mai_batch_close(mai_batch *batch)
{
    if (mai_checking)
        mai_check_batch_close(batch);
    else
        mai_batch_close(run_of(batch));
}
