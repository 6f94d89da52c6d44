/* Queues the requests for each adapter, and groups them for mai_adapters_form_batch. */
#ifndef MAI_POOL_ADAPTERS_QUEUE_H
#define MAI_POOL_ADAPTERS_QUEUE_H

#include "pool/adapters/tiers.h"

/* Drops an adapter's queued requests. It needs the set's lock. */
void mai_requests_forget(mai_adapter *adapter);

#endif
