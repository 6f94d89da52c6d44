/*
 * The compressed tier is a store that stands in front of another one, the backing store, and uses
 * the same slot numbers. As long as it has room, it keeps in memory the lines that compress to half
 * their size or less. It passes all other lines on to the backing store.
 *
 * The compressed copy is kept while the line is resident, so evicting an unchanged line costs
 * nothing. When something needs a compressed line to be in the backing store, as a window does, the
 * tier writes it there first.
 */
#ifndef MAI_STORE_COMPRESSED_H
#define MAI_STORE_COMPRESSED_H

#include "store/codec.h"
#include "store/compress_policy.h"
#include "store/store.h"

/* Puts the tier in front of `backing`, and returns the combined store. */
const mai_store *mai_compressed_store(const mai_store *backing);

typedef struct mai_compressed_usage {
    size_t bytes; /* the memory that the tier takes now */
    uint64_t input_bytes,
        /* The total size of all lines that it has accepted, before and after compression. */
        output_bytes;
    uint64_t decompressed_bytes;
} mai_compressed_usage;

/* These two need no lock, and may be called while the tier is off. */
mai_compressed_usage mai_compressed_get_usage(void);
bool mai_compressed_has(mai_slot slot);

/* Only the mover calls the remaining functions. */

/* Returns whether the tier has a finished transfer that is waiting to be reaped. */
bool mai_compressed_has_finished(void);

/* Offers the tier a line that the backing store already has. The tier may keep a copy. */
void mai_compressed_offer(const mai_transfer *line, const char *memory);

/*
 * Sets how much memory the tier may take, and writes some of any excess to the backing store. The
 * caller holds the cache lock.
 */
void mai_compressed_allow(size_t bytes);

#endif
