/*
 * The objects of a checked program: its heap blocks and static arrays, which take the place of
 * regions. Each function takes the cache lock, and does nothing if the thread already holds it.
 */
#ifndef MAI_CHECK_OBJECTS_H
#define MAI_CHECK_OBJECTS_H

#include "cache/core/line.h"

void mai_object_add(const void *start, size_t bytes);
void mai_object_remove(const void *start);

/* Returns the object that contains `address`, or an empty range. */
mai_range mai_object_at(uintptr_t address);

#endif
