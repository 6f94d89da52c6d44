/* Operations on ranges of a scratch file. Those that return int return -errno. */
#ifndef MAI_STORE_EXTENT_H
#define MAI_STORE_EXTENT_H

#include "os/base.h"

#include <sys/types.h>

/* Sets the file's length. Going over `ulimit -f` returns -EFBIG instead of raising SIGXFSZ. */
int mai_extent_lengthen(int fd, size_t length);

/* Allocates blocks now, if the file system can, so that a full disk cannot fail a later write. */
int mai_extent_allocate(int fd, off_t offset, size_t bytes);

/* Frees the blocks of a range, which then reads as zeros. */
int mai_extent_punch(int fd, off_t offset, size_t bytes);

/* Waits until what was written through the page cache is on the device. */
int mai_extent_flush(int fd, off_t offset, size_t bytes);

/*
 * Flushes a range, and then drops as much of it as possible from the page cache, which counts
 * against the memory limit.
 */
int mai_extent_uncache(int fd, off_t offset, size_t bytes);

/*
 * Copies the data in a range to the same offset in another file, skipping holes. `direct` says
 * whether transfers on the two files bypass the page cache.
 */
int mai_extent_copy(int from, int to, off_t offset, size_t bytes, bool direct);

#endif
