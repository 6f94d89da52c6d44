/*
 * Keeping managed memory still while the kernel uses it. A system call on a moving line would fail
 * with EFAULT instead of waiting. Pins take no memory, take no lock unless a fork is under way, and
 * count.
 */
#ifndef MAI_HEAP_PIN_H
#define MAI_HEAP_PIN_H

#include "os/base.h"

/* Returns false, having done nothing, if the range does not start in a region. */
bool mai_pin_range(uintptr_t start, size_t bytes);
void mai_unpin_range(uintptr_t start, size_t bytes);

/* Keeps a range still until its region is freed; with `resident`, in memory if that fits. */
void mai_fix_range(uintptr_t start, size_t bytes, bool resident);

/* For a fault at `address`: waits until the access may be tried again, if a move can explain it. */
bool mai_migration_explains_fault(const void *address, const void *context);

#endif
