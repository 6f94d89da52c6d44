/*
 * The allocator for the runtime's own records. Callers must serialize their calls.
 *
 * The memory does not come from libc. A signal handler may have interrupted malloc and be waiting
 * for a line to move, so the holder of the cache lock must not wait for malloc's lock.
 */
#ifndef MAI_OS_META_H
#define MAI_OS_META_H

#include "os/base.h"

/* These behave as calloc, realloc and free do. */
void *mai_meta_new(size_t count, size_t size);
void *mai_meta_resize(void *block, size_t bytes);
void mai_meta_free(void *block);

#endif
