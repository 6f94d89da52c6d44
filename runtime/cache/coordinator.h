/* The link to `mai coordinator`, which may come and go. Everything here needs the cache lock. */
#ifndef MAI_CACHE_COORDINATOR_H
#define MAI_CACHE_COORDINATOR_H

#include "cache/core/budget.h"
#include "os/protocol.h"

/* Sends a request, joining first if need be. Returns the latest grant. It never waits. */
size_t mai_coordinator_ask(mai_memory_request request);

/* Also for the child of a fork, which must join by itself. */
void mai_coordinator_disconnect(void);

#endif
