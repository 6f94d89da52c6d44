/* The doorbell, which every store rings when a transfer has finished, and anyone else may. */
#ifndef MAI_STORE_DOORBELL_H
#define MAI_STORE_DOORBELL_H

#include "os/base.h"

/* Makes one for this process, unless it has its own. Returns -errno. */
int mai_doorbell_open(void);

/* An eventfd. Its number may change whenever nothing is in flight. */
int mai_doorbell(void);

void mai_doorbell_ring(void);

/* Sleeps until it has been rung since the last wait, or the time is up. */
void mai_doorbell_wait(uint64_t nanoseconds);

#endif
