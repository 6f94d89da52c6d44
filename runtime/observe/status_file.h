/* The layout of the status file, which observe/status.c writes and `mai top` reads. */
#ifndef MAI_OBSERVE_STATUS_FILE_H
#define MAI_OBSERVE_STATUS_FILE_H

#include "include/mai_pool.h"

#include <stdint.h>

#define MAI_STATUS_NAME "mai-status"

/* Another release of MAI may read the file, so fields are only ever added at the end. */
typedef struct mai_status {
    uint64_t limit_bytes; /* 0 if there is none */
    uint64_t footprint_bytes, cold_bytes;
    uint64_t read_bytes, written_bytes;
    uint64_t stall_ns, faults;
    uint64_t soft_bytes;
    uint64_t grant_bytes; /* 0 without a coordinator */
} mai_status;

/* The bytes that are set aside for mai_status, so that it can grow without moving what follows. */
#define MAI_STATUS_ROOM 256

typedef struct mai_status_file {
    mai_status status;
    char unused[MAI_STATUS_ROOM - sizeof(mai_status)];
    mai_pool_stats pools;
} mai_status_file;

#endif
