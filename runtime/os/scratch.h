/* The scratch directory, and nameless files in it. */
#ifndef MAI_OS_SCRATCH_H
#define MAI_OS_SCRATCH_H

#include "os/base.h"

typedef enum {
    MAI_MEDIUM_DISK,
    MAI_MEDIUM_MEMORY,
    MAI_MEDIUM_NETWORK,
} mai_medium;

typedef struct mai_file_system {
    const char *name;
    mai_medium medium;
} mai_file_system;

mai_file_system mai_file_system_of(const char *directory);

/* Whether MAI_PATH is unset or can be written. Tells the user why not. */
bool mai_scratch_check(void);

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
