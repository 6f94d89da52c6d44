/*
 * The live figures that `mai top` shows. They are in a memory file that the process keeps open, so
 * the kernel lets only its owner read them, through /proc, and nothing outlives it.
 */
#ifndef MAI_OBSERVE_STATUS_H
#define MAI_OBSERVE_STATUS_H

#include "include/mai_pool.h"

#include <stdint.h>

#define MAI_STATUS_NAME "mai-status"

/* Another release may be reading it, so fields are only ever added at the end. */
typedef struct mai_status {
    uint64_t limit_bytes; /* 0 if there is none */
    uint64_t footprint_bytes, cold_bytes;
    uint64_t read_bytes, written_bytes;
    uint64_t stall_ns, faults;
    uint64_t soft_bytes;
    uint64_t grant_bytes; /* 0 without a coordinator */
} mai_status;

#define MAI_STATUS_ROOM 256

typedef struct mai_status_file {
    mai_status status;
    char unused[MAI_STATUS_ROOM - sizeof(mai_status)];
    mai_pool_stats pools;
} mai_status_file;

/* These need the cache lock. Nothing is published until there is a region, a pool or soft memory.
 */
void mai_status_publish(void);
void mai_status_after_fork(void);

#endif
