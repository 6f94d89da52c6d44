#include "check/offload.h"

#include "cache/offload/packed_fields.h"
#include "check/check.h"
#include "check/objects.h"
#include "observe/counters.h"

#include <string.h>

/* The size of each operand's copy, which is on the stack. */
#define COPY_BYTES 512

typedef struct packed {
    char now[COPY_BYTES], before[COPY_BYTES];
} packed;

static char *element(mai_strand operand, uint64_t index)
{
    return (char *)((uintptr_t)operand.first + index * (uint64_t)operand.stride);
}

/* Whether every element exists. Some may not, if a bound is loose or an access is conditional. */
static bool lies_in_objects(const mai_invocation *invocation)
{
    for (size_t i = 0; i < invocation->loop->strand_count; i++) {
        mai_range extent = mai_operand_extent(invocation, i);
        if (!mai_range_contains(mai_object_at(extent.low), extent))
            return false;
    }
    return true;
}

/*
 * Runs the kernel on copies of the elements. An element that was read and left unchanged is not
 * copied back, because another thread may be writing it.
 */
static void run_packed(mai_invocation *invocation, const mai_strand *operands, uint64_t count)
{
    const mai_errand *loop = invocation->loop;
    packed copies[MAI_MAX_STRANDS];
    mai_strand redirected[MAI_MAX_STRANDS];
    for (size_t i = 0; i < loop->strand_count; i++) {
        size_t bytes = loop->bytes[i];
        mai_poison(copies[i].now, count * bytes);
        for (size_t k = 0; loop->uses[i] & MAI_STRAND_READS && k < count; k++)
            memcpy(copies[i].now + k * bytes, element(operands[i], k), bytes);
        memcpy(copies[i].before, copies[i].now, count * bytes);
        redirected[i] = (mai_strand){copies[i].now, operands[i].stride == 0 ? 0 : (int64_t)bytes};
    }
    mai_invocation_run(invocation, redirected, count);
    for (size_t i = 0; i < loop->strand_count; i++) {
        size_t bytes = loop->bytes[i];
        for (size_t k = 0; loop->uses[i] & MAI_STRAND_WRITES && k < count; k++) {
            const char *now = element(redirected[i], k);
            if (!(loop->uses[i] & MAI_STRAND_READS) ||
                memcmp(now, copies[i].before + (now - copies[i].now), bytes) != 0)
                memcpy(element(operands[i], k), now, bytes);
        }
    }
}

void mai_check_offload(mai_invocation *invocation)
{
    const mai_errand *loop = invocation->loop;
    /* Half of the invocations stop after a random number of iterations. */
    if (mai_check_random(2) == 0)
        invocation->count = 1 + mai_check_random(invocation->count);
    bool pack = lies_in_objects(invocation) && mai_operands_are_separable(invocation);
    size_t widest = 1;
    for (size_t i = 0; i < loop->strand_count; i++)
        widest = mai_max(widest, loop->bytes[i]);
    while (!invocation->stopped && invocation->done < invocation->count) {
        mai_loop_chunk next = mai_loop_chunk_at(invocation, invocation->done);
        if (pack)
            run_packed(invocation, next.operands, mai_min(next.count, COPY_BYTES / widest));
        else
            mai_invocation_run(invocation, next.operands, next.count);
    }
    mai_count(MAI_CHECKED_OFFLOADS, 1);
}
