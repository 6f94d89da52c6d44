/* Soft pointers, and their families. */
#ifndef MAI_SOFT_POINTER_H
#define MAI_SOFT_POINTER_H

#include "soft/cell.h"

/* The value in a pointer's cell has been dropped. The pointer may have ended since. */
void mai_pointer_dropped(mai_cell *cell);

#endif
