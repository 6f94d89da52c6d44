#include "cache/io/patch.h"

#include "os/sys.h"

#include <string.h>

#define WORD_BITS 64
/* A byte of a list costs as much as so many of a line, which no processor has to pick out. */
#define LIST_COST 4
#define PIECE_BYTES ((size_t)1 << MAI_PIECE_SHIFT)

static void mark_sheet(const mai_record_block *sheet, const mai_party *party,
                       uint8_t *restrict touched)
{
    const size_t step = party->record_bytes;
    const size_t reach = party->access_bytes - 1;
    const char *end = sheet->end;
    for (const char *record = sheet->records; record < end; record += step) {
        size_t offset = *(const uint32_t *)record & (MAI_BUCKET_BYTES - 1);
        touched[offset >> MAI_PIECE_SHIFT] = 1;
        if (__builtin_expect(offset % PIECE_BYTES + reach >= PIECE_BYTES, 0))
            touched[mai_min(offset + reach, MAI_BUCKET_BYTES - 1) >> MAI_PIECE_SHIFT] = 1;
    }
}

/* Returns false as soon as nearly all are touched. */
static bool mark(const mai_patch *patch, uint8_t *touched)
{
    for (const mai_record_block *sheet = patch->sheets; sheet; sheet = sheet->next) {
        mark_sheet(sheet, patch->party, touched);
        uint16_t count = 0;
        for (size_t i = 0; sheet->next && i < MAI_BUCKET_PIECES; i++)
            count += touched[i];
        if (count > MAI_BUCKET_PIECES / 8 * 7)
            return false;
    }
    return true;
}

static size_t choose(mai_patch *patch, size_t gap, bool all)
{
    uint8_t touched[MAI_BUCKET_PIECES] = {0};
    if (all || !mark(patch, touched))
        memset(touched, 1, sizeof touched);
    memset(patch->pieces, 0, sizeof patch->pieces);

    size_t page = mai_page_bytes() >> MAI_PIECE_SHIFT;
    size_t count = 0;
    size_t end = 0; /* of what has been chosen */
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
    const mai_party *party = patch->party;
    size_t records = 0;
    for (const mai_record_block *sheet = patch->sheets; sheet; sheet = sheet->next)
        records += (size_t)(sheet->end - sheet->records) / party->record_bytes;
    size_t bytes = records * (sizeof(uint32_t) + party->access_bytes);
    size_t most = transfer == MAI_TRANSFER_PARTS ? MAI_BUCKET_BYTES : MAI_BUCKET_BYTES / LIST_COST;
    bool listed = transfer != MAI_TRANSFER_LINES && bytes < most && party->access_bytes > 0;
    patch->listed = listed ? records : 0;
    return choose(patch, 0, patch->listed == 0);
}

void mai_patch_list(const mai_patch *patch, uint32_t *offsets)
{
    const size_t step = patch->party->record_bytes;
    /* An access may be narrower than the widest of its party. */
    const size_t last = MAI_BUCKET_BYTES - patch->party->access_bytes;
    for (const mai_record_block *sheet = patch->sheets; sheet; sheet = sheet->next) {
        for (const char *record = sheet->records; record < sheet->end; record += step)
            *offsets++ =
                (uint32_t)mai_min(*(const uint32_t *)record & (MAI_BUCKET_BYTES - 1), last);
    }
}

/* The first piece from `piece` on that is `chosen`, or is not. */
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

static void apply(const mai_party *party, mai_record_block *sheets, char *data,
                  const int32_t *moves)
{
    for (mai_record_block *sheet = sheets; sheet; sheet = sheet->next)
        party->apply(sheet->records, sheet->end, data, moves);
}

void mai_patch_apply_to_copy(const mai_patch *patch)
{
    apply(patch->party, patch->sheets, patch->copy, patch->moves);
}

void mai_apply_in_place(const mai_party *party, char *bucket, mai_record_block *sheets)
{
    static const int32_t unmoved[MAI_BUCKET_PIECES];
    apply(party, sheets, bucket, unmoved);
}
