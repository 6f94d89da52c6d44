/*
 * The doorbell wakes the mover. Every store rings it when a transfer has finished, and any other
 * code may ring it too.
 */
#ifndef MAI_STORE_DOORBELL_H
#define MAI_STORE_DOORBELL_H

#include "os/base.h"

/* Creates the doorbell, unless this process already has one that it created. Returns -errno. */
int mai_doorbell_open(void);

/* Returns the doorbell's eventfd. Its number may change whenever no transfer is in flight. */
int mai_doorbell(void);

void mai_doorbell_ring(void);

/* Sleeps until the doorbell has been rung since the last wait, or until the time is up. */
void mai_doorbell_wait(uint64_t nanoseconds);

#endif
