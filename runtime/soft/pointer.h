/*
 * Soft pointers (see mai_soft.h). A pointer can own other pointers, its children, and the value of
 * a child that has no other owner is dropped with its parent's value.
 */
#ifndef MAI_SOFT_POINTER_H
#define MAI_SOFT_POINTER_H

#include "soft/cell.h"

/*
 * Drops the values of a pointer's children, after the value in its cell has been dropped. It is
 * safe to call even if the pointer has been released since.
 */
void mai_pointer_dropped(mai_cell *cell);

#endif
