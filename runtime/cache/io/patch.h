/*
 * A patch applies the records of one bucket to a cold line without loading the line. The pages that
 * the records touch are read into a copy, changed there, and written back.
 *
 * This module plans and applies patches, and needs no lock. patcher.h does their I/O. As in
 * mai_abi.h, a piece is 4 KiB of a bucket, whatever the size of the system's pages.
 */
#ifndef MAI_CACHE_IO_PATCH_H
#define MAI_CACHE_IO_PATCH_H

#include "cache/core/line.h"
#include "include/mai_abi.h"
#include "os/fpenv.h"

#define MAI_BUCKET_BYTES ((size_t)1 << MAI_BUCKET_SHIFT)
#define MAI_BUCKET_PIECES ((size_t)1 << (MAI_BUCKET_SHIFT - MAI_PIECE_SHIFT))

/* A block of records, in the list of one bucket. */
typedef struct mai_record_block {
    struct mai_record_block *next;
    char *end; /* of its records, once no more are being written */
    char records[];
} mai_record_block;

typedef enum {
    MAI_PATCH_PENDING,
    MAI_PATCH_AWAITED, /* pending, and the thread that made it is asleep on it */
    MAI_PATCH_DONE,
    MAI_PATCH_REFUSED, /* the thread that made it must apply it in place */
} mai_patch_state;

/* The pieces of a bucket from `from` up to `to`. */
typedef struct mai_run {
    size_t from, to;
} mai_run;

typedef struct mai_patch {
    const mai_party *group;
    char *bucket;
    mai_record_block *blocks;
    /* The environment to apply it in, which gains the flags that it raises. */
    mai_fpenv fpenv;
    _Atomic uint32_t state; /* a mai_patch_state */

    /*
     * The pieces that are transferred lie side by side in `copy`. `pieces` has a bit for each of
     * them, and `moves` has what to add to an offset in the bucket to get the offset in the copy.
     */
    uint64_t pieces[MAI_BUCKET_PIECES / 64];
    int32_t moves[MAI_BUCKET_PIECES];
    char *copy;
    size_t listed; /* if not 0, the number of records; far memory sends only their elements */

    /* The rest belongs to the patcher. */
    mai_link link;
    mai_line *line;    /* set if the patch keeps the line MAI_LINE_PATCHING */
    mai_advice advice; /* the region's, when the barrier was raised */
    mai_slot slot;
    size_t skip; /* the offset of the bucket in its line */
    size_t next_piece, in_flight;
    bool applied;
    uint32_t *offsets; /* of the listed records, copied since applying them may overwrite them */
} mai_patch;

/*
 * Chooses the pieces to transfer: the pages that the records touch, and gaps of up to `gap` pieces
 * between them. Returns the bytes that the copy needs.
 */
size_t mai_patch_plan(mai_patch *patch, size_t gap);

/*
 * Plans a patch for far memory, where `transfer` is one of MAI_TRANSFER_*. The patch transfers
 * either the whole bucket or a list of elements.
 */
size_t mai_patch_plan_far(mai_patch *patch, unsigned transfer);

/* Stores the offset in the bucket of each record's element. */
void mai_patch_list(const mai_patch *patch, uint32_t *offsets);

/* Returns the first run of chosen pieces from `piece` on, or an empty run if there is none. */
mai_run mai_patch_run(const mai_patch *patch, size_t piece);

void mai_patch_apply_to_copy(const mai_patch *patch);

/* Applies a list of blocks with ordinary accesses, which is right in any state of the line. */
void mai_apply_in_place(const mai_party *group, char *bucket, mai_record_block *blocks);

#endif
