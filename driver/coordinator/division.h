/* The division of one limit's memory among the clients under it, by hill climbing. */
#ifndef MAI_DRIVER_COORDINATOR_DIVISION_H
#define MAI_DRIVER_COORDINATOR_DIVISION_H

#include "os/protocol.h"

typedef struct member {
    mai_memory_request request;
    size_t grant;
    bool has_grant; /* it has had a grant */
} member;

/* Takes one step. The grants add up to no more than `pool`. It reorders the list. */
void divide(member **members, size_t count, size_t pool);

#endif
