/*
 * Exclusive access: one thread has some cold lines in far memory to itself for a moment, to read or
 * change them where they are. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_IO_EXCLUSIVE_H
#define MAI_CACHE_IO_EXCLUSIVE_H

#include "cache/core/line.h"

#define MAI_MAX_EXCLUSIVE 64

/*
 * It starts with a count of 0. While it has lines, its thread must touch none of them, and must
 * keep signals and cancellation blocked with mai_cache_keep_mask.
 */
typedef struct mai_exclusive {
    size_t count;
    mai_line *lines[MAI_MAX_EXCLUSIVE];
} mai_exclusive;

/* Whether a line is not resident, and its contents are on a server and nowhere else. */
bool mai_line_is_far(const mai_line *line);

/* Returns false if the line cannot be had now. It may be one of the set already. */
bool mai_exclusive_add(mai_exclusive *set, mai_line *line);
/* Gives all the lines back. */
void mai_exclusive_end(mai_exclusive *set);

/* Whether any thread has a line to itself. */
bool mai_exclusive_any(void);

/* Describes a transfer of `bytes` at an address in a line. */
mai_transfer mai_part_of(const mai_line *line, const char *at, size_t bytes, bool write);

/* Carries out such transfers, or ends the process. */
void mai_exclusive_transfer_unlocks(mai_transfer *transfers, size_t count);

#endif
