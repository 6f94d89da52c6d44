/*
 * The compressed tier: a store in front of another, with the same slots. It keeps the lines that
 * shrink to half or less, as long as it has room, and hands on the rest. A line stays packed while
 * it is resident, so that an unchanged one is evicted for nothing. Whatever needs a packed line in
 * the store behind, such as a window, has it written there first.
 */
#ifndef MAI_STORE_COMPRESSED_H
#define MAI_STORE_COMPRESSED_H

#include "store/codec.h"
#include "store/compress_policy.h"
#include "store/store.h"

const mai_store *mai_compressed_store(const mai_store *backing);

typedef struct mai_compressed_usage {
    size_t bytes; /* of memory that it takes now */
    uint64_t input_bytes,
        output_bytes; /* the bytes of all lines that it has taken, before and after */
    uint64_t decompressed_bytes;
} mai_compressed_usage;

/* These two need no lock, and work while the tier is off. */
mai_compressed_usage mai_compressed_get_usage(void);
bool mai_compressed_has(mai_slot slot);

/* The rest are for the mover. */

/* Whether it has a finished transfer to be reaped. */
bool mai_compressed_has_finished(void);

/* Offers a line that the store has already. */
void mai_compressed_offer(const mai_transfer *line, const char *memory);

/* Says how much memory it may take, and sheds a part of any excess. It needs the cache lock. */
void mai_compressed_allow(size_t bytes);

#endif
