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

#include "os/base.h"

/* For the underlying allocator, the first time. Returns false if that failed. */
bool mai_redirect_underlying(void);

/* For the known allocators that are loaded beside it: at start-up, and later if that was called. */
void mai_redirect_start(void);
void mai_redirect_loaded(void);

#endif
