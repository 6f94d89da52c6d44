/* Operations on ranges of a scratch file. Those that return int return -errno. */
#ifndef MAI_STORE_EXTENT_H
#define MAI_STORE_EXTENT_H

#include "os/base.h"

#include <sys/types.h>

/* Sets the length, without the SIGXFSZ that going over `ulimit -f` would raise. */
int mai_extent_lengthen(int fd, size_t length);

/* Takes blocks now, where the file system can, so that a full disk cannot fail a later write. */
int mai_extent_allocate(int fd, off_t offset, size_t bytes);

/* Gives the blocks back, after which the range reads as zeros. */
int mai_extent_punch(int fd, off_t offset, size_t bytes);

/* Waits until what was written through the page cache is on the device. */
int mai_extent_flush(int fd, off_t offset, size_t bytes);

/* The same, and then empties the cache, which counts against the limit, as far as it can. */
int mai_extent_uncache(int fd, off_t offset, size_t bytes);

/*
 * Copies what has been written in a range to the same place in another file. `direct` says whether
 * their transfers bypass the page cache.
 */
int mai_extent_copy(int from, int to, off_t offset, size_t bytes, bool direct);

#endif
