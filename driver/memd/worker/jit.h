/*
 * Compiles modules of LLVM bitcode for this processor. The functions that return text return NULL
 * on success, and otherwise a description of the problem.
 */
#ifndef MAI_DRIVER_MEMD_WORKER_JIT_H
#define MAI_DRIVER_MEMD_WORKER_JIT_H

#include "include/mai_abi.h"

#include <stdbool.h>

/* Initializes LLVM. This does everything that reads files, so call it before the sandbox. */
const char *jit_start(void);

const char *jit_load(uint64_t hash, const char *bitcode, size_t bytes);
bool jit_has(uint64_t hash);

/* Returns the kernel of that name in a loaded module, or NULL if there is none. */
mai_kernel jit_find(uint64_t hash, const char *name);

#endif
