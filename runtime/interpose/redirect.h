/*
 * Redirection: putting our functions in the place of those of an allocator other than glibc's, so
 * that none of them is ever given a block of ours.
 *
 * The allocator's symbol table is changed, which settles every later lookup: lazy binding, dlsym,
 * and the modules that dlopen loads, before their constructors run. The imports that are bound
 * already are rebound. No code is changed.
 */
#ifndef MAI_INTERPOSE_REDIRECT_H
#define MAI_INTERPOSE_REDIRECT_H

#include "interpose/underlying.h"

#include <stdatomic.h>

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

/* TABLE */
extern const mai_extension mai_extensions[];
extern const size_t mai_extension_count;

/* For the underlying allocator, the first time. Returns false if that failed. */
bool mai_redirect_underlying(void);

/* For the known allocators that are loaded beside it: at start-up, and later if that was called. */
void mai_redirect_start(void);
void mai_redirect_loaded(void);

#endif
