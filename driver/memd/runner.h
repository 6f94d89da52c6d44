/* The runner keeps a client's worker: the sandboxed process in which its modules run. */
#ifndef MAI_DRIVER_MEMD_RUNNER_H
#define MAI_DRIVER_MEMD_RUNNER_H

#include "driver/memd/session_memory.h"

#include <sys/types.h>

/* But for the deadline, all zeros has no worker. */
typedef struct runner {
    uint64_t deadline_ns; /* for each request */
    pid_t worker;
    int socket;
} runner;

/*
 * Carries out MAI_ASK_LOAD or MAI_ASK_RUN, and writes the reply's payload. Returns -ENOENT if the
 * module has to be loaded, and -EOWNERDEAD if a kernel has failed after changing the memory. After
 * any other error nothing has changed.
 */
int runner_answer(runner *it, session_memory *memory, const mai_message *request, char *payload,
                  uint32_t *payload_bytes);

void runner_stop(runner *it);

#endif
