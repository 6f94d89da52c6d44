/*
 * The runner starts and supervises a client's worker, which is the sandboxed process that runs the
 * client's offloaded loops.
 */
#ifndef MAI_DRIVER_MEMD_RUNNER_H
#define MAI_DRIVER_MEMD_RUNNER_H

#include "driver/memd/session_memory.h"

#include <sys/types.h>

/* To initialize a runner, set the deadline and leave the rest zero. It then has no worker yet. */
typedef struct runner {
    uint64_t deadline_ns; /* the time that the worker gets for each request */
    pid_t worker;
    int socket;
} runner;

/*
 * Carries out MAI_REQUEST_LOAD or MAI_REQUEST_RUN, and writes the reply's payload. Returns -ENOENT
 * if the module has to be loaded first, and -EOWNERDEAD if a kernel has failed after changing the
 * memory. After any other error the memory is unchanged.
 */
int runner_answer(runner *it, session_memory *memory, const mai_message *request, char *payload,
                  uint32_t *payload_bytes);

void runner_stop(runner *it);

#endif
