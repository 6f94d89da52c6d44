/* Logs: where new objects go, one after another. Callers serialize their use of each. */
#ifndef MAI_SOFT_LOG_H
#define MAI_SOFT_LOG_H

#include "soft/segment.h"

typedef struct mai_soft_log {
    mai_segment *open; /* or NULL */
    size_t age;        /* the bytes that the evacuator has passed since it was last sealed */
} mai_soft_log;

/* The size of a segment for values of that size. */
size_t mai_segment_bytes_for(size_t size);

/* The segment that takes the next value, or NULL if that would make more than `most` held. */
mai_segment *mai_log_room(mai_soft_log *log, size_t size, size_t most);

/* Returns false if it had no open segment. */
bool mai_log_seal(mai_soft_log *log);

/* Those that programs write to. Log n is guarded by MAI_FIRST_LOG_LOCK + n. */
extern mai_soft_log mai_writers_logs[];

#endif
