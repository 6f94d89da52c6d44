/*
 * Long-term pins, for lines that a device uses or whose mapping the program has changed. They nest.
 * Unlike a system call's pin, one on a resident line is charged to the budget. Everything here
 * needs the cache lock.
 */
#ifndef MAI_CACHE_IO_LONG_PIN_H
#define MAI_CACHE_IO_LONG_PIN_H

#include "cache/core/line.h"

/* Whether the limit leaves room for `bytes` more that can never be evicted. */
bool mai_long_pin_fits(size_t bytes);

/* Ends the process if lines that are to be pinned must be resident for that, and cannot fit. */
void mai_long_pin_require_room(mai_span span);

/* Pins lines. Cold ones stay cold, as windows, unless the store has no windows. */
void mai_long_pin_unlocks(mai_span span);

/* Loads lines and pins them. Returns false, having done nothing, if they cannot fit. */
bool mai_long_pin_resident_unlocks(mai_span span);

void mai_long_unpin(mai_span span);

#endif
