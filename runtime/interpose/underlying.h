/*
 * The underlying allocator is the one that the program would use without MAI. It is glibc's unless
 * the program brings another, and it serves every block that MAI does not manage.
 */
#ifndef MAI_INTERPOSE_UNDERLYING_H
#define MAI_INTERPOSE_UNDERLYING_H

#include "interpose/elf.h"

/* glibc exports the functions of its allocator a second time, with this prefix. */
#define MAI_LIBC_PREFIX "__libc_"

/* The functions of a libc's allocator, or of an allocator that replaces it. */
typedef struct mai_libc {
    void *(*malloc)(size_t bytes);
    void *(*calloc)(size_t count, size_t bytes);
    void *(*realloc)(void *block, size_t bytes);
    void *(*memalign)(size_t alignment, size_t bytes);
    void (*free)(void *block);
    size_t (*usable_size)(void *block); /* NULL if the allocator cannot tell */
} mai_libc;

/*
 * While this is set, none of this thread's allocations is managed. It is set around calls in which
 * libc allocates buffers that it gives to the kernel without passing our wrappers.
 */
extern MAI_THREAD_LOCAL bool mai_allocating_for_libc;

typedef struct mai_underlying_allocator {
    mai_libc calls;
    /* These two are the allocator's if it has them, and otherwise glibc's, as without MAI. */
    void *(*aligned_alloc)(size_t alignment, size_t bytes);
    size_t (*malloc_usable_size)(void *block);
    mai_module module;
    bool is_glibc;
    bool follows_libc; /* MAI comes after libc in the lookup order */
} mai_underlying_allocator;

/*
 * The result of mai_underlying, for the fast paths. They stay closed until it has been filled in.
 */
__attribute__((visibility("hidden"))) extern mai_underlying_allocator mai_underlying_found;

/* Returns the underlying allocator. The first call finds it, without allocating. */
const mai_underlying_allocator *mai_underlying(void);

/* Whether a module is the shared library of jemalloc, mimalloc, TBB's allocator or tcmalloc. */
bool mai_is_known_allocator(const mai_module *module);

#endif
