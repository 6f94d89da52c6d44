/*
 * The copy of an adapter in the warm or the cold tier. It is in pieces, so that the pool of the
 * cold tier can be smaller than an adapter. Functions that return int return -errno.
 */
#ifndef MAI_POOL_ADAPTERS_COPY_H
#define MAI_POOL_ADAPTERS_COPY_H

#include "include/mai_adapters.h"
#include "os/base.h"

typedef struct mai_weights {
    size_t bytes;
    mai_adapter_form form;
} mai_weights;

/* What a copy takes. */
size_t mai_copy_bytes(mai_weights weights);

/* `hot` is the pool that the address is in, or NULL for the caller's memory. */
int mai_copy_make(mai_block ***copy, mai_pool *tier, mai_weights weights, const void *from,
                  mai_pool *hot);
int mai_copy_read(mai_block **copy, mai_weights weights, void *to, mai_pool *hot);

/* Sets it to NULL, which it may be already. */
void mai_copy_free(mai_block ***copy);

#endif
