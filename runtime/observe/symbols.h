/* From a code address to its function, file and line, through libdw, which is loaded on demand. */
#ifndef MAI_OBSERVE_SYMBOLS_H
#define MAI_OBSERVE_SYMBOLS_H

#include "os/base.h"

typedef struct mai_description {
    char text[512];
} mai_description;

/* "module+0xoffset". It needs no library, and takes none of the loader's long-held locks. */
mai_description mai_describe_address(const void *address);

/* "function at file:line" for a return address, or as much of that as is known. Not for threads. */
mai_description mai_describe_call(const void *address);

#endif
