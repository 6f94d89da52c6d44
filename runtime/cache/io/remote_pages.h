/*
 * Leaves stand in for windows in far memory: pages of a guarded line that have been fetched by
 * themselves and put in place, where the line is probed. A leaf is read-only until it is written.
 * They live in the window share, and the oldest go first. The thread that needs them does the work.
 *
 * Everything here needs the cache lock, and the first five may release it.
 */
#ifndef MAI_CACHE_IO_REMOTE_PAGES_H
#define MAI_CACHE_IO_REMOTE_PAGES_H

#include "cache/core/access.h"

/* For a fault in a cold line. Returns false if that has to be loaded after all. */
bool mai_remote_pages_fault_unlocks(mai_line *line, uintptr_t address);

/* Fetches together what is missing of some ranges of whole pages, as far as it can. */
void mai_remote_pages_fetch_unlocks(const mai_range *ranges, size_t count);

/* Gives up some, if they are beyond their share. */
void mai_remote_pages_trim_unlocks(void);

/* Saves and ends those in a range, as far as their lines are at rest. */
void mai_remote_pages_evict_range_unlocks(mai_range range);

/* The same for a line that the caller is patching, or has on loan. */
void mai_remote_pages_evict_line_unlocks(mai_line *line);

/* Ends those of a line that has been read into `frame`. Returns whether they have changed that. */
bool mai_remote_pages_merge(mai_line *line, char *frame);

/* Ends those of a line whose contents are no longer needed. */
void mai_remote_pages_discard(mai_line *line);

/* A line has come to `heir` from the address `from`, and they follow it. Returns -errno. */
int mai_remote_pages_relocate(mai_line *heir, char *from);

#endif
