/* Reading from an address that may be invalid. */
#ifndef MAI_OS_PEEK_H
#define MAI_OS_PEEK_H

#include "os/base.h"

/* Reads 1, 2, 4 or 8 bytes. If they cannot be read, sets `*value` to 0 and returns false. */
bool mai_peek(uintptr_t address, size_t bytes, uint64_t *value);

/*
 * Declares that the fault handler calls mai_peek_recover from now on, which makes mai_peek cheap.
 */
void mai_peek_expect_faults(void);

/* If this thread's fault at `address` came from mai_peek, jumps back there and does not return. */
void mai_peek_recover(const void *address);

#endif
