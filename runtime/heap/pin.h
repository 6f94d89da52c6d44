/*
 * Keeping managed memory still while the kernel uses it. A system call on a moving line would fail
 * with EFAULT instead of waiting. Pins take no memory and no lock, and count.
 */
#ifndef MAI_HEAP_PIN_H
#define MAI_HEAP_PIN_H

#include "os/base.h"

/* Returns false, having done nothing, if the range does not start in a region. */
bool mai_pin_range(uintptr_t start, size_t bytes);
void mai_unpin_range(uintptr_t start, size_t bytes);

/* For a fault at `address`: mai_line_explains_fault, or false outside regions. */
bool mai_migration_explains_fault(const void *address, const void *context);

#endif
