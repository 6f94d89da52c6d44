/*
 * The heap blocks and static arrays of a checked program, which take the place of regions. Each
 * function takes the cache lock, and does nothing if the thread holds that already.
 */
#ifndef MAI_CHECK_OBJECTS_H
#define MAI_CHECK_OBJECTS_H

#include "cache/core/line.h"

void mai_object_add(const void *start, size_t bytes);
void mai_object_remove(const void *start);

/* The object that holds `address`, or an empty range. */
mai_range mai_object_at(uintptr_t address);

#endif
