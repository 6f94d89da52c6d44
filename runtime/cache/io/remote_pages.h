/*
 * Remote pages take the place of windows in far memory, for lines that are accessed at random. A
 * remote page is one or a few pages of a cold line that have been fetched by themselves and mapped
 * in place. The thread that needs them does the work. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_IO_REMOTE_PAGES_H
#define MAI_CACHE_IO_REMOTE_PAGES_H

#include "cache/core/line.h"

/* Serves a fault in a cold line. Returns false if the whole line has to be loaded after all. */
bool mai_remote_pages_fault_unlocks(mai_line *line, uintptr_t address);

/* Fetches together what is missing of some ranges of whole pages, as far as it can. */
void mai_remote_pages_fetch_unlocks(const mai_range *ranges, size_t count);

/* Evicts the oldest remote pages, if they take more than the window share. */
void mai_remote_pages_trim_unlocks(void);

/* Evicts those in a range, as far as their lines are at rest. */
void mai_remote_pages_evict_range_unlocks(mai_range range);

/* Evicts those of a line that the caller is patching, or has exclusive access to. */
void mai_remote_pages_evict_line_unlocks(mai_line *line);

/* Ends those of a line that has been read into `frame`. Returns whether they have changed that. */
bool mai_remote_pages_merge(mai_line *line, char *frame);

/* Ends those of a line whose contents are no longer needed. */
void mai_remote_pages_discard(mai_line *line);

/* Moves those of a line that realloc has brought to `heir` from an address. Returns -errno. */
int mai_remote_pages_relocate(mai_line *heir, char *from);

#endif
