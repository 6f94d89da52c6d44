/* The link to `mai coordinator`, which may come and go. Everything here needs the cache lock. */
#ifndef MAI_CACHE_LEASE_H
#define MAI_CACHE_LEASE_H

#include "os/treaty.h"

#define MAI_NO_GRANT SIZE_MAX

/* Sends a plea, joining first if need be. Returns the latest grant. It never waits. */
size_t mai_lease_renew(mai_plea plea);

/* Also for the child of a fork, which must join by itself. */
void mai_lease_end(void);

#endif
