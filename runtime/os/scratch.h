/* The scratch directories, and the unnamed files that the runtime creates in them. */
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
    bool coherent; /* direct I/O is known to stay coherent with mapped pages */
} mai_file_system;

mai_file_system mai_file_system_of(const char *directory);

/* Whether MAI_PATH is unset or all its directories are writable. If not, tells the user why. */
bool mai_scratch_check(void);

/* Returns the number of scratch directories: those of MAI_PATH, or else one that is discovered. */
size_t mai_scratch_count(void);

/*
 * Opens a file in the directory with index `disk`. The file is deleted when its last descriptor is
 * closed. Returns the descriptor, or -errno after telling the user why.
 */
int mai_scratch_open(size_t disk);

/* Returns the path of a directory for which mai_scratch_open has been called. */
const char *mai_scratch_directory(size_t disk);

/* Returns the free space on a scratch file's file system, or SIZE_MAX if that reports none. */
size_t mai_scratch_free_bytes(int fd);

#endif
