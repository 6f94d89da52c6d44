/* The scratch directories, and nameless files in them. */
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
    bool coherent; /* it is known to keep direct I/O coherent with mapped pages */
} mai_file_system;

mai_file_system mai_file_system_of(const char *directory);

/* Whether MAI_PATH is unset or can be written. Tells the user why not. */
bool mai_scratch_check(void);

/* How many there are: those of MAI_PATH, or else one, which is discovered. */
size_t mai_scratch_count(void);

/*
 * Opens a file that vanishes with its last descriptor, in the directory of that number. Returns the
 * descriptor, or -errno after telling the user why.
 */
int mai_scratch_open(size_t disk);

/* A directory that mai_scratch_open has been asked for. */
const char *mai_scratch_directory(size_t disk);

/* The room on the file system of a scratch file, or SIZE_MAX if it does not say. */
size_t mai_scratch_free_bytes(int fd);

#endif
