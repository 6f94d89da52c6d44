/*
 * Runs offloadable loops whose data is in far memory. The chunks that are resident run in place.
 * The others are offloaded to a memory server or run on packed fields, for as long as one of those
 * is faster than loading their lines.
 */
#ifndef MAI_CACHE_OFFLOAD_OFFLOAD_H
#define MAI_CACHE_OFFLOAD_OFFLOAD_H

#include "cache/offload/invocation.h"

/*
 * Runs any number of an invocation's iterations, and leaves that number in `done`. It must be
 * called without the cache lock.
 */
void mai_run_offloadable(mai_invocation *invocation);

#endif
