/* The entry points of loops that run in batches. */
#include "cache/batch.h"

static mai_stages *run_of(mai_batch *batch)
{
    return MAI_CONTAINER(batch, mai_stages, batch);
}

MAI_EXPORT mai_batch *__mai_batch_open(const mai_party *parties, const mai_reach *reaches,
                                       uint64_t count, uint64_t watched, uint64_t trips,
                                       uint64_t inner_trips)
{
    mai_stages *run =
        mai_batch_open(&(mai_offer){parties, reaches, count, watched, trips, inner_trips});
    return run ? &run->batch : NULL;
}

MAI_EXPORT uint64_t __mai_batch_stage(mai_batch *batch, uint64_t stage)
{
    return mai_stages_begin(run_of(batch), stage);
}

MAI_EXPORT char *__mai_batch_record(mai_batch *batch, uint64_t lane, uintptr_t address,
                                    uint64_t bytes)
{
    return mai_stages_record(run_of(batch), lane, (mai_range){address, address + bytes});
}

MAI_EXPORT void __mai_batch_stray(mai_batch *batch, uint64_t party, uintptr_t address,
                                  uint64_t bytes)
{
    mai_stages_stray(run_of(batch), party, (mai_range){address, address + bytes});
}

MAI_EXPORT void __mai_batch_close(mai_batch *batch)
{
    mai_batch_close(run_of(batch));
}
