/*
 * A log appends new objects to an open segment, and opens another segment when that one is full.
 * Callers must serialize their use of each log.
 */
#ifndef MAI_SOFT_LOG_H
#define MAI_SOFT_LOG_H

#include "soft/segment.h"

typedef struct mai_soft_log {
    mai_segment *open; /* the segment being filled, or NULL */
    size_t age;        /* the bytes that the evacuator has scanned since the last seal */
} mai_soft_log;

/* Returns the size that a segment should have for values of `size` bytes. */
size_t mai_segment_bytes_for(size_t size);

/*
 * Returns a segment with room for the next value, or NULL if opening one would make soft memory
 * hold more than `most` bytes.
 */
mai_segment *mai_log_room(mai_soft_log *log, size_t size, size_t most);

/* Seals the log's open segment. Returns false if it had none. */
bool mai_log_seal(mai_soft_log *log);

/* The logs that the program's threads write to. MAI_FIRST_LOG_LOCK + n guards log n. */
extern mai_soft_log mai_writers_logs[];

#endif
