/*
 * Finds the running processes that use MAI and that this user may see. Each such process publishes
 * its status in a memfd, which is found through /proc/PID/fd.
 */
#ifndef MAI_DRIVER_JOBS_H
#define MAI_DRIVER_JOBS_H

#include "observe/status.h"

#include <stddef.h>

typedef struct job {
    int pid;
    char program[32]; /* printable UTF-8 */
    uint64_t resident_bytes;
    mai_status status;
    mai_pool_stats pools;
} job;

typedef struct job_list {
    job *jobs; /* the caller frees this */
    size_t count;
} job_list;

job_list find_jobs(void);

#endif
