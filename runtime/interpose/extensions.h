/*
 * Wrappers for what an allocator other than glibc's offers: C++'s operators, and calls such as
 * sdallocx. Each serves the blocks that MAI manages, and leaves the rest to the original.
 *
 * They are not exported, since programs test for these names to learn which allocator they have.
 * redirect.h puts them in place.
 */
#ifndef MAI_INTERPOSE_EXTENSIONS_H
#define MAI_INTERPOSE_EXTENSIONS_H

#include "interpose/allocate.h"
#include "interpose/dynamic.h"

typedef struct mai_wrapped_allocator {
    mai_libc calls;    /* without memalign */
    atomic_bool ready; /* all its functions are wrapped, so they may return blocks of ours */
} mai_wrapped_allocator;

/* What a wrapper stands in front of. It is set once, before the wrapper is put in place. */
typedef struct mai_original {
    mai_function function;
    const mai_wrapped_allocator *allocator;
} mai_original;

typedef struct mai_extension {
    const char *name;
    mai_function wrapper;
    mai_original *original;
    bool allocates;
} mai_extension;

extern const mai_extension mai_extensions[];
extern const size_t mai_extension_count;

#endif
