#include "check/offload.h"

#include "cache/offload/packed_fields.h"
#include "check/check.h"
#include "check/objects.h"
#include "observe/counters.h"

#include <string.h>

/* Of each strand's copy, which is on the stack. */
#define COPY_BYTES 512

typedef struct packed {
    char now[COPY_BYTES], before[COPY_BYTES];
} packed;

static char *element(mai_strand strand, uint64_t index)
{
    return (char *)((uintptr_t)strand.first + index * (uint64_t)strand.stride);
}

/* A bound may be loose and an access conditional, so not every element need exist. */
static bool lies_in_objects(const mai_invocation *outing)
{
    for (size_t i = 0; i < outing->errand->strand_count; i++) {
        mai_range extent = mai_operand_extent(outing, i);
        if (!mai_range_contains(mai_object_at(extent.low), extent))
            return false;
    }
    return true;
}

/* An element that the kernel has left as it was may be another thread's to write. */
static void run_packed(mai_invocation *outing, const mai_strand *strands, uint64_t count)
{
    const mai_errand *errand = outing->errand;
    packed copies[MAI_MAX_STRANDS];
    mai_strand redirected[MAI_MAX_STRANDS];
    for (size_t i = 0; i < errand->strand_count; i++) {
        size_t bytes = errand->bytes[i];
        mai_poison(copies[i].now, count * bytes);
        for (size_t k = 0; errand->uses[i] & MAI_STRAND_READS && k < count; k++)
            memcpy(copies[i].now + k * bytes, element(strands[i], k), bytes);
        memcpy(copies[i].before, copies[i].now, count * bytes);
        redirected[i] = (mai_strand){copies[i].now, strands[i].stride == 0 ? 0 : (int64_t)bytes};
    }
    mai_invocation_run(outing, redirected, count);
    for (size_t i = 0; i < errand->strand_count; i++) {
        size_t bytes = errand->bytes[i];
        for (size_t k = 0; errand->uses[i] & MAI_STRAND_WRITES && k < count; k++) {
            const char *now = element(redirected[i], k);
            if (!(errand->uses[i] & MAI_STRAND_READS) ||
                memcmp(now, copies[i].before + (now - copies[i].now), bytes) != 0)
                memcpy(element(strands[i], k), now, bytes);
        }
    }
}

void mai_check_offload(mai_invocation *outing)
{
    const mai_errand *errand = outing->errand;
    /* Half of the runs go as far as they may. */
    if (mai_check_random(2) == 0)
        outing->count = 1 + mai_check_random(outing->count);
    bool pack = lies_in_objects(outing) && mai_operands_are_separable(outing);
    size_t widest = 1;
    for (size_t i = 0; i < errand->strand_count; i++)
        widest = mai_max(widest, errand->bytes[i]);
    while (!outing->stopped && outing->done < outing->count) {
        mai_loop_chunk next = mai_loop_chunk_at(outing, outing->done);
        if (pack)
            run_packed(outing, next.strands, mai_min(next.count, COPY_BYTES / widest));
        else
            mai_invocation_run(outing, next.strands, next.count);
    }
    mai_count(MAI_CHECKED_OFFLOADS, 1);
}
