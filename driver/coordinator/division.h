/* The division of one limit's memory among the clients under it, by hill climbing. */
#ifndef MAI_DRIVER_COORDINATOR_DIVISION_H
#define MAI_DRIVER_COORDINATOR_DIVISION_H

#include "os/protocol.h"

typedef struct party {
    mai_memory_request plea;
    size_t grant;
    bool seated; /* it has had a grant */
} party;

/* Takes one step. The grants add up to no more than `pool`. It reorders the list. */
void divide(party **parties, size_t count, size_t pool);

#endif
