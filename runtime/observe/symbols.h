/* Describes a code address by its function, file and line. It loads libdw on demand for that. */
#ifndef MAI_OBSERVE_SYMBOLS_H
#define MAI_OBSERVE_SYMBOLS_H

#include "os/base.h"

typedef struct mai_description {
    char text[512];
} mai_description;

/*
 * Returns "module+0xoffset". It needs no library, and takes none of the loader's long-held locks.
 */
mai_description mai_describe_address(const void *address);

/*
 * Returns "function at file:line" for a return address, or as much of that as is known. It is not
 * thread-safe.
 */
mai_description mai_describe_call(const void *address);

#endif
