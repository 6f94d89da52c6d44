/*
 * The underlying allocator: the one that the program would use without MAI. It is glibc's unless
 * the program brings another, and it gets every block that MAI does not manage.
 */
#ifndef MAI_INTERPOSE_UNDERLYING_H
#define MAI_INTERPOSE_UNDERLYING_H

#include "interpose/elf.h"

/* glibc exports the functions of its allocator a second time, with this prefix. */
#define MAI_LIBC_PREFIX "__libc_"

/* A libc's allocator, or one that takes its place. It gets the rest. */
typedef struct mai_libc {
    void *(*malloc)(size_t bytes);
    void *(*calloc)(size_t count, size_t bytes);
    void *(*realloc)(void *block, size_t bytes);
    void *(*memalign)(size_t alignment, size_t bytes);
    void (*free)(void *block);
    size_t (*usable_size)(void *block); /* NULL if it cannot tell */
} mai_libc;

/* While it is set, this thread's allocations are buffers that libc gives to the kernel unseen. */
extern MAI_THREAD_LOCAL bool mai_allocating_for_libc;

typedef struct mai_underlying_allocator {
    mai_libc calls;
    /* The allocator's if it has them, and otherwise glibc's, as without MAI. */
    void *(*aligned_alloc)(size_t alignment, size_t bytes);
    size_t (*malloc_usable_size)(void *block);
    mai_module module;
    bool is_glibc;
    bool follows_libc; /* MAI does, in the order of lookup */
} mai_underlying_allocator;

/* For the fast paths, which stay closed until it has been found. */
__attribute__((visibility("hidden"))) extern mai_underlying_allocator mai_underlying_found;

/* Finds it the first time, and allocates nothing to do so. */
const mai_underlying_allocator *mai_underlying(void);

/* Whether it is the shared library of jemalloc, mimalloc, TBB's allocator or tcmalloc. */
bool mai_is_known_allocator(const mai_module *module);

#endif
