/* Confines a worker with resource limits and seccomp, because it runs code that clients send. */
#ifndef MAI_DRIVER_MEMD_WORKER_SANDBOX_H
#define MAI_DRIVER_MEMD_WORKER_SANDBOX_H

#include <stddef.h>

/*
 * Leaves the process with only its socket, the `mapped_bytes` of its client's memory, and a bounded
 * amount of memory to compile in. Returns NULL on success, or else the reason for the failure.
 */
const char *enter_sandbox(size_t mapped_bytes);

#endif
