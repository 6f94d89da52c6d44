/* A registry of records, one for each thread that has asked for one. It needs the cache lock. */
#ifndef MAI_CACHE_CORE_PER_THREAD_H
#define MAI_CACHE_CORE_PER_THREAD_H

#include "os/base.h"
#include "os/list.h"

#include <pthread.h>

typedef struct mai_per_thread {
    size_t bytes;                  /* of a record, which starts with a mai_link */
    void (*on_exit)(void *record); /* called without the lock; it must free the record */
    mai_link records;
    pthread_key_t key;
    bool has_key;
} mai_per_thread;

/* A zeroed record for this thread, or NULL. It is from mmap, so this works in a signal handler. */
void *mai_per_thread_new(mai_per_thread *registry);

/* Frees any thread's record. */
void mai_per_thread_free(mai_per_thread *registry, mai_link *record);

#endif
