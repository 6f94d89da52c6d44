/*
 * The copy of an adapter in the warm or the cold tier.
 *
 * A copy is a NULL-terminated array of blocks, each of which holds one part of the weights. So the
 * pool of the cold tier can be smaller than an adapter. Functions that return int return -errno.
 */
#ifndef MAI_POOL_ADAPTERS_COPY_H
#define MAI_POOL_ADAPTERS_COPY_H

#include "include/mai_adapters.h"
#include "os/base.h"

typedef struct mai_weights {
    size_t bytes;
    mai_adapter_form form;
} mai_weights;

/* The size of a copy of the weights. */
size_t mai_copy_bytes(mai_weights weights);

/*
 * These make a copy in the pool `tier`, and read one back. `hot` is the pool that `from` or `to`
 * points into, or NULL for the caller's memory.
 */
int mai_copy_make(mai_block ***copy, mai_pool *tier, mai_weights weights, const void *from,
                  mai_pool *hot);
int mai_copy_read(mai_block **copy, mai_weights weights, void *to, mai_pool *hot);

/* Frees a copy, if `*copy` is not NULL, and sets that to NULL. */
void mai_copy_free(mai_block ***copy);

#endif
