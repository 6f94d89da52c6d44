#include "cache/io/patch.h"

#include "os/sys.h"

#include <string.h>

#define WORD_BITS 64
/*
 * A byte of listed elements costs as much as so many bytes of a whole line, because a processor has
 * to pick the elements out.
 */
#define LIST_COST 4
#define PIECE_BYTES ((size_t)1 << MAI_PIECE_SHIFT)

static void mark_block(const mai_record_block *block, const mai_party *group,
                       uint8_t *restrict touched)
{
    const size_t step = group->record_bytes;
    const size_t last_byte = group->access_bytes - 1;
    const char *end = block->end;
    for (const char *record = block->records; record < end; record += step) {
        size_t offset = *(const uint32_t *)record & (MAI_BUCKET_BYTES - 1);
        touched[offset >> MAI_PIECE_SHIFT] = 1;
        if (__builtin_expect(offset % PIECE_BYTES + last_byte >= PIECE_BYTES, 0))
            touched[mai_min(offset + last_byte, MAI_BUCKET_BYTES - 1) >> MAI_PIECE_SHIFT] = 1;
    }
}

/* Marks the pieces that the records touch. Stops and returns false once nearly all are marked. */
static bool mark(const mai_patch *patch, uint8_t *touched)
{
    for (const mai_record_block *block = patch->blocks; block; block = block->next) {
        mark_block(block, patch->group, touched);
        uint16_t count = 0;
        for (size_t i = 0; block->next && i < MAI_BUCKET_PIECES; i++)
            count += touched[i];
        if (count > MAI_BUCKET_PIECES / 8 * 7)
            return false;
    }
    return true;
}

/* Fills in `pieces` and `moves`, in whole pages of the system, and returns the bytes chosen. */
static size_t choose(mai_patch *patch, size_t gap, bool all)
{
    uint8_t touched[MAI_BUCKET_PIECES] = {0};
    if (all || !mark(patch, touched))
        memset(touched, 1, sizeof touched);
    memset(patch->pieces, 0, sizeof patch->pieces);

    size_t page = mai_page_bytes() >> MAI_PIECE_SHIFT;
    size_t count = 0;
    size_t end = 0; /* the piece after the last that has been chosen */
    for (const uint8_t *next; (next = memchr(touched + end, 1, MAI_BUCKET_PIECES - end));) {
        size_t piece = (size_t)(next - touched) / page * page;
        size_t from = count > 0 && piece - end <= gap ? end : piece;
        for (end = piece + page; from < end; from++, count++) {
            patch->pieces[from / WORD_BITS] |= (uint64_t)1 << from % WORD_BITS;
            patch->moves[from] = -(int32_t)((from - count) << MAI_PIECE_SHIFT);
        }
    }
    return count << MAI_PIECE_SHIFT;
}

size_t mai_patch_plan(mai_patch *patch, size_t gap)
{
    patch->listed = 0;
    return choose(patch, gap, false);
}

size_t mai_patch_plan_far(mai_patch *patch, unsigned transfer)
{
    const mai_party *group = patch->group;
    size_t records = 0;
    for (const mai_record_block *block = patch->blocks; block; block = block->next)
        records += (size_t)(block->end - block->records) / group->record_bytes;
    size_t bytes = records * (sizeof(uint32_t) + group->access_bytes);
    size_t most = transfer == MAI_TRANSFER_PARTS ? MAI_BUCKET_BYTES : MAI_BUCKET_BYTES / LIST_COST;
    bool listed = transfer != MAI_TRANSFER_LINES && bytes < most && group->access_bytes > 0;
    patch->listed = listed ? records : 0;
    return choose(patch, 0, patch->listed == 0);
}

void mai_patch_list(const mai_patch *patch, uint32_t *offsets)
{
    const size_t step = patch->group->record_bytes;
    /* An access may be narrower than the widest of its group, which would pass the bucket's end. */
    const size_t last = MAI_BUCKET_BYTES - patch->group->access_bytes;
    for (const mai_record_block *block = patch->blocks; block; block = block->next) {
        for (const char *record = block->records; record < block->end; record += step)
            *offsets++ =
                (uint32_t)mai_min(*(const uint32_t *)record & (MAI_BUCKET_BYTES - 1), last);
    }
}

/* Returns the first piece from `piece` on whose bit equals `chosen`, or MAI_BUCKET_PIECES. */
static size_t seek(const mai_patch *patch, size_t piece, bool chosen)
{
    for (; piece < MAI_BUCKET_PIECES; piece = mai_round_up(piece + 1, WORD_BITS)) {
        uint64_t word = patch->pieces[piece / WORD_BITS];
        word = (chosen ? word : ~word) >> piece % WORD_BITS;
        if (word != 0)
            return piece + (size_t)__builtin_ctzll(word);
    }
    return MAI_BUCKET_PIECES;
}

mai_run mai_patch_run(const mai_patch *patch, size_t piece)
{
    size_t from = seek(patch, piece, true);
    return (mai_run){from, seek(patch, from, false)};
}

static void apply(const mai_party *group, mai_record_block *blocks, char *data,
                  const int32_t *moves)
{
    for (mai_record_block *block = blocks; block; block = block->next)
        group->apply(block->records, block->end, data, moves);
}

void mai_patch_apply_to_copy(const mai_patch *patch)
{
    apply(patch->group, patch->blocks, patch->copy, patch->moves);
}

void mai_apply_in_place(const mai_party *group, char *bucket, mai_record_block *blocks)
{
    static const int32_t unmoved[MAI_BUCKET_PIECES];
    apply(group, blocks, bucket, unmoved);
}
