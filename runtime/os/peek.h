/* Reading memory that may not be there. */
#ifndef MAI_OS_PEEK_H
#define MAI_OS_PEEK_H

#include "os/base.h"

/* Reads 1, 2, 4 or 8 bytes. Returns false, leaving 0, if they cannot be read. */
bool mai_peek(uintptr_t address, size_t bytes, uint64_t *value);

/* Says that from now on the handler of faults calls mai_peek_recover, which makes peeking cheap. */
void mai_peek_expect_faults(void);

/* Does not return if this thread's fault at `address` came from mai_peek. */
void mai_peek_recover(const void *address);

#endif
