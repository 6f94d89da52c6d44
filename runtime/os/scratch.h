/* The scratch directory, and nameless files in it. */
#ifndef MAI_OS_SCRATCH_H
#define MAI_OS_SCRATCH_H

#include <stddef.h>

/*
 * Opens a file that vanishes with its last descriptor. The first call chooses the directory.
 * Returns the descriptor, or -errno after telling the user why.
 */
int mai_scratch_open(void);

/* The directory that mai_scratch_open chose. */
const char *mai_scratch_directory(void);

/* The room on the file system of a scratch file, or SIZE_MAX if it does not say. */
size_t mai_scratch_free_bytes(int fd);

#endif
