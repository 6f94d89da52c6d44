/*
 * The underlying allocator: the one that the program would use without MAI. It is glibc's unless
 * the program brings another, and it gets every block that MAI does not manage.
 */
#ifndef MAI_INTERPOSE_UNDERLYING_H
#define MAI_INTERPOSE_UNDERLYING_H

#include "interpose/allocate.h"
#include "interpose/elf.h"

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
