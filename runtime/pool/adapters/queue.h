/* The requests that wait for adapters, and the forming of batches from them. */
#ifndef MAI_POOL_ADAPTERS_QUEUE_H
#define MAI_POOL_ADAPTERS_QUEUE_H

#include "pool/adapters/tiers.h"

/* Needs the set's lock. */
void mai_requests_forget(mai_adapter *adapter);

#endif
