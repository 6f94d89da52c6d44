/*
 * Keeps managed memory from moving while the kernel uses it, because a system call on a moving line
 * would fail with EFAULT instead of waiting.
 *
 * Pins are counted. A pin takes no memory unless its line is user-only. Pinning never waits for the
 * cache lock, except for large ranges of far memory.
 */
#ifndef MAI_HEAP_PIN_H
#define MAI_HEAP_PIN_H

#include "cache/core/line.h"

/*
 * Pins the lines that hold a range. Returns false, and pins nothing, unless it starts in a region.
 */
bool mai_pin_range(uintptr_t start, size_t bytes);
void mai_unpin_range(uintptr_t start, size_t bytes);

/*
 * Whether pinning a range would load more than one system call should. The caller should then split
 * the call into several.
 */
bool mai_is_large_to_pin(uintptr_t start, size_t bytes);

/* Pins one line. A cold line is loaded only if it cannot be a window. */
void mai_pin_as_it_is(mai_line *line);

/* Pins a range until its region is freed. With `resident`, loads the range first if it fits. */
void mai_pin_until_free(uintptr_t start, size_t bytes, bool resident);

/*
 * For the fault handler. If a move can explain the fault at `address`, this waits until the access
 * can be tried again and returns true.
 */
bool mai_migration_explains_fault(const void *address, const void *context);

#endif
