#include "soft/log.h"

#include "cache/core/soft_account.h"
#include "soft/locks.h"
#include "soft/object.h"

/* A segment has room for this many values, so that little is wasted at its end. */
#define VALUES_PER_SEGMENT 16
/* But it takes at most 1/SEGMENT_FRACTION of the allowance, unless one value needs more. */
#define SEGMENT_FRACTION 32

mai_soft_log mai_writers_logs[MAI_WRITERS_LOGS];

size_t mai_segment_bytes_for(size_t size)
{
    size_t one = mai_object_end(0, size) + MAI_HEADER_BYTES;
    size_t count = mai_clamp(mai_soft.allowed / SEGMENT_FRACTION / one, 1, VALUES_PER_SEGMENT);
    return mai_round_up(count * one, MAI_UNIT);
}

mai_segment *mai_log_room(mai_soft_log *log, size_t size, size_t most)
{
    if (log->open && mai_object_end(log->open->used, size) <= log->open->bytes)
        return log->open;
    mai_log_seal(log);
    log->open = mai_segment_open(mai_segment_bytes_for(size), most);
    return log->open;
}

bool mai_log_seal(mai_soft_log *log)
{
    mai_segment *sealed = log->open;
    if (sealed)
        mai_segment_seal(sealed);
    *log = (mai_soft_log){0};
    return sealed != NULL;
}
