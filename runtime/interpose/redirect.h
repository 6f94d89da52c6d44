/*
 * Redirection replaces the functions of an allocator other than glibc's with ours, so that none of
 * them is ever given a managed block.
 *
 * The allocator's symbol table is changed, which decides every later lookup: lazy binding, dlsym,
 * and the imports of modules that dlopen loads, before their constructors run. The imports that are
 * already bound are rebound. No code is changed.
 */
#ifndef MAI_INTERPOSE_REDIRECT_H
#define MAI_INTERPOSE_REDIRECT_H

#include "interpose/underlying.h"

#include <stdatomic.h>

typedef struct mai_wrapped_allocator {
    mai_libc calls;    /* memalign is not set */
    atomic_bool ready; /* all functions are wrapped, so they may return managed blocks */
} mai_wrapped_allocator;

/* The function that a wrapper replaces. It is set once, before the wrapper is put in place. */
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

/*
 * The wrappers to put in place, which extensions.c defines. The linker supplies the table, because
 * the first allocation may need it before any constructor has run.
 */
extern const mai_extension mai_extensions[];
extern const size_t mai_extension_count;

/* Redirects the underlying allocator on the first call. Returns false if that failed. */
bool mai_redirect_underlying(void);

/*
 * These redirect the known allocators that are loaded beside the underlying one. The first is
 * called at start-up, if managed blocks are sure to be freed through the runtime. The second is
 * called after modules have been loaded, and does nothing unless the first was called.
 */
void mai_redirect_start(void);
void mai_redirect_loaded(void);

#endif
