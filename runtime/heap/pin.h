/*
 * Keeping managed memory still while the kernel uses it. A system call on a moving line would fail
 * with EFAULT instead of waiting. Pins count. They take no memory unless the line is shut, and but
 * for large ranges of far memory they never wait for the cache lock.
 */
#ifndef MAI_HEAP_PIN_H
#define MAI_HEAP_PIN_H

#include "cache/core/line.h"

/* Returns false, having done nothing, if the range does not start in a region. */
bool mai_pin_range(uintptr_t start, size_t bytes);
void mai_unpin_range(uintptr_t start, size_t bytes);

/* Whether pinning it would load more than a call should. It is then better taken in pieces. */
bool mai_is_large_to_pin(uintptr_t start, size_t bytes);

/* Pins one line, and loads it for that only if it cannot be a window. */
void mai_pin_as_it_is(mai_line *line);

/* Keeps a range still until its region is freed; with `resident`, in memory if that fits. */
void mai_fix_range(uintptr_t start, size_t bytes, bool resident);

/* For a fault at `address`: waits until the access may be tried again, if a move can explain it. */
bool mai_migration_explains_fault(const void *address, const void *context);

#endif
