/* Returns a structure to a program that may have been compiled against another release of it. */
#ifndef MAI_OS_SIZED_H
#define MAI_OS_SIZED_H

#include "os/base.h"

#include <string.h>

/* Fills all of `to`, with as much of `from` as fits and then with zeros. */
static inline void mai_copy_sized(void *to, size_t to_bytes, const void *from, size_t from_bytes)
{
    memset(to, 0, to_bytes);
    memcpy(to, from, mai_min(to_bytes, from_bytes));
}

#endif
