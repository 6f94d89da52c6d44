/*
 * Loans: cold lines in far memory that one thread has to itself for a moment, to read or change
 * them where they are. They are MAI_LINE_PATCHING meanwhile. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_IO_EXCLUSIVE_H
#define MAI_CACHE_IO_EXCLUSIVE_H

#include "cache/core/line.h"

#define MAI_MAX_EXCLUSIVE 64

/* It starts with a count of 0. Its thread must keep its shield, and touch none of the lines. */
typedef struct mai_exclusive {
    size_t count;
    mai_line *lines[MAI_MAX_EXCLUSIVE];
} mai_exclusive;

/* Whether a line is not resident, and its contents are on a server and nowhere else. */
bool mai_line_is_far(const mai_line *line);

/* Returns false if the line cannot be lent now. It may be a part of the loan already. */
bool mai_exclusive_add(mai_exclusive *loan, mai_line *line);
void mai_exclusive_end(mai_exclusive *loan);

bool mai_loans_outstanding(void);

/* Transfers parts of such lines, or ends the process. It releases the lock meanwhile. */
void mai_exclusive_transfer(mai_transfer *transfers, size_t count);

/* Describes a transfer of `bytes` at an address in a line. */
mai_transfer mai_part_of(const mai_line *line, const char *at, size_t bytes, bool write);

#endif
