/* Compiling modules of bitcode for this processor. What returns text returns NULL, or the fault. */
#ifndef MAI_DRIVER_MEMD_WORKER_JIT_H
#define MAI_DRIVER_MEMD_WORKER_JIT_H

#include "include/mai_abi.h"

#include <stdbool.h>

/* It does all that needs to read files. */
const char *jit_start(void);

const char *jit_load(uint64_t hash, const char *bitcode, size_t bytes);
bool jit_has(uint64_t hash);

/* NULL if there is none of that name. */
mai_kernel jit_find(uint64_t hash, const char *name);

#endif
