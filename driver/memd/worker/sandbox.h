/* The sandbox of a worker. */
#ifndef MAI_DRIVER_MEMD_WORKER_SANDBOX_H
#define MAI_DRIVER_MEMD_WORKER_SANDBOX_H

#include <stddef.h>

/*
 * Leaves the process its socket, the `mapped_bytes` of its client, and a bounded amount of memory
 * to compile in. Returns NULL, or why that has failed.
 */
const char *enter_sandbox(size_t mapped_bytes);

#endif
