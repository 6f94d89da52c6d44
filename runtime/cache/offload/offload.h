/*
 * Errands on far memory. What is resident is run in place; the rest is offloaded or run in parcels,
 * for as long as one of those beats loading it.
 */
#ifndef MAI_CACHE_OFFLOAD_OFFLOAD_H
#define MAI_CACHE_OFFLOAD_OFFLOAD_H

#include "cache/offload/invocation.h"

/* Runs as much of an outing as it likes. It must be called without the cache lock. */
void mai_run_offloadable(mai_invocation *outing);

#endif
