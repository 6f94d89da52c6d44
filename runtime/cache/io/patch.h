/*
 * A patch applies the records of one bucket to a cold line, without loading the line: the pages
 * that they touch are read into a copy, changed there, and written back.
 */
#ifndef MAI_CACHE_IO_PATCH_H
#define MAI_CACHE_IO_PATCH_H

#include "cache/core/line.h"
#include "include/mai_abi.h"
#include "os/fpenv.h"

#define MAI_BUCKET_BYTES ((size_t)1 << MAI_BUCKET_SHIFT)
#define MAI_BUCKET_PIECES ((size_t)1 << (MAI_BUCKET_SHIFT - MAI_PIECE_SHIFT))

typedef struct mai_record_block {
    struct mai_record_block *next;
    char *end; /* of its records, once no more are being written */
    char records[];
} mai_record_block;

typedef enum {
    MAI_PATCH_PENDING,
    MAI_PATCH_AWAITED, /* pending, and its owner is asleep */
    MAI_PATCH_DONE,
    MAI_PATCH_REFUSED, /* its owner must apply it in place */
} mai_patch_state;

/* The pieces of a bucket from `from` up to `to`. */
typedef struct mai_run {
    size_t from, to;
} mai_run;

typedef struct mai_patch {
    const mai_party *party;
    char *bucket;
    mai_record_block *sheets;
    mai_fpenv fpenv;        /* to apply it in; afterwards with the flags that it raised */
    _Atomic uint32_t state; /* mai_patch_state */

    /* The pieces that are transferred lie side by side in `copy`. */
    uint64_t pieces[MAI_BUCKET_PIECES / 64];
    int32_t moves[MAI_BUCKET_PIECES];
    char *copy;
    size_t listed; /* if not 0, far memory is asked for the elements of so many records alone */

    /* The patcher's own. */
    mai_link link;
    mai_line *line; /* if it writes */
    mai_advice advice;
    mai_slot slot;
    size_t skip;
    size_t next_piece, in_flight;
    bool applied;
    uint32_t *offsets; /* of the listed records, which applying them may overwrite */
} mai_patch;

/*
 * Chooses the pieces: the pages that the records touch, and gaps of up to `gap` pieces between
 * them. Returns the bytes that the copy needs.
 */
size_t mai_patch_plan(mai_patch *patch, size_t gap);

/* The same for far memory, where `transfer` is one of MAI_TRANSFER_*. It takes all, or a list. */
size_t mai_patch_plan_far(mai_patch *patch, unsigned transfer);

/* Writes the offset of each record. */
void mai_patch_list(const mai_patch *patch, uint32_t *offsets);

/* The first run of chosen pieces from `piece` on. It is empty if there is none. */
mai_run mai_patch_run(const mai_patch *patch, size_t piece);

void mai_patch_apply_to_copy(const mai_patch *patch);

/* Applies a list of sheets with ordinary accesses, which is right in any state of the line. */
void mai_apply_in_place(const mai_party *party, char *bucket, mai_record_block *sheets);

#endif
