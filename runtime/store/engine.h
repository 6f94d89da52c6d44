/*
 * An I/O engine carries out the file store's transfers, in the background and in any order. One
 * engine uses io_uring, and the other uses a pool of threads.
 */
#ifndef MAI_STORE_ENGINE_H
#define MAI_STORE_ENGINE_H

#include "store/disks.h"

typedef struct mai_engine {
    const char *name;
    /*
     * Starts the engine, or returns -errno if it cannot work here. The child of a fork calls this
     * again. The disks' descriptors may change whenever no transfer is in flight.
     */
    int (*start)(void);
    /* Starts one attempt at the bytes after `done`, and rings the doorbell when it ends. */
    void (*submit)(mai_transfer *transfer);
    /*
     * Returns a transfer whose attempt has ended, or NULL. `*result` gets the number of bytes that
     * were moved, or -errno.
     */
    mai_transfer *(*reap)(int64_t *result);
} mai_engine;

extern const mai_engine mai_uring_engine;
extern const mai_engine mai_thread_engine;

#endif
