/* An engine carries out the file store's transfers, in the background and in any order. */
#ifndef MAI_STORE_ENGINE_H
#define MAI_STORE_ENGINE_H

#include "store/disks.h"

typedef struct mai_engine {
    const char *name;
    /*
     * Returns -errno if the engine cannot work here. The child of a fork starts it again. The
     * descriptors may change whenever nothing is in flight.
     */
    int (*start)(void);
    /* Makes one attempt at the part of the transfer after `done`, and then rings the doorbell. */
    void (*submit)(mai_transfer *transfer);
    /* A transfer whose attempt ended, with its count of bytes or -errno in `*result`; or NULL. */
    mai_transfer *(*reap)(int64_t *result);
} mai_engine;

extern const mai_engine mai_uring_engine;
extern const mai_engine mai_thread_engine;

#endif
