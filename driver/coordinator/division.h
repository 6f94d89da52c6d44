/* Divides the memory under one limit among the clients under it, by hill climbing. */
#ifndef MAI_DRIVER_COORDINATOR_DIVISION_H
#define MAI_DRIVER_COORDINATOR_DIVISION_H

#include "os/protocol.h"

typedef struct member {
    mai_memory_request request;
    size_t grant;
    bool has_grant; /* false until its first grant, and again after it has gone silent */
} member;

/* Updates the grants by one step, so that they add up to at most `pool`. It reorders the list. */
void divide(member **members, size_t count, size_t pool);

#endif
