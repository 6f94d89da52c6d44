// RUN: %build/test/unit_patch
#include "cache/io/patch.h"
#include "test/support/unit.h"

#include <string.h>

#define RECORDS 400
#define ACCESS_BYTES 24
#define PIECE ((size_t)1 << MAI_PIECE_SHIFT)

static void increment(char *records, const char *end, char *bucket, const int32_t *moves)
{
    for (const uint32_t *offset = (uint32_t *)records; offset < (const uint32_t *)end; offset++) {
        char *data = bucket + ((ptrdiff_t)*offset + moves[*offset >> MAI_PIECE_SHIFT]);
        for (size_t i = 0; i < ACCESS_BYTES; i++)
            data[i]++;
    }
}

/* Makes blocks of random records, some of which straddle two pieces. */
static mai_record_block *make_blocks(uint64_t *seed, size_t count)
{
    mai_record_block *first = NULL;
    for (size_t made = 0; made < count; made++) {
        size_t records = 1 + random_below(seed, 1 + random_below(seed, RECORDS));
        mai_record_block *block = malloc(sizeof *block + records * sizeof(uint32_t));
        *block = (mai_record_block){first, block->records + records * sizeof(uint32_t)};
        for (size_t i = 0; i < records; i++) {
            size_t offset = random_below(seed, MAI_BUCKET_BYTES);
            offset |= i % 8 == 0 ? PIECE - ACCESS_BYTES / 2 : 0;
            ((uint32_t *)block->records)[i] =
                (uint32_t)mai_min(offset, MAI_BUCKET_BYTES - ACCESS_BYTES);
        }
        first = block;
    }
    return first;
}

/* Transfers the chosen pieces as the patcher does, and returns the bytes that moved. */
static size_t transfer(const mai_patch *patch, char *store, bool write)
{
    size_t total = 0;
    for (mai_run run = mai_patch_run(patch, 0); run.from < run.to;
         run = mai_patch_run(patch, run.to)) {
        char *stored = store + run.from * PIECE;
        char *copied = patch->copy + ((ptrdiff_t)(run.from * PIECE) + patch->moves[run.from]);
        memcpy(write ? stored : copied, write ? copied : stored, (run.to - run.from) * PIECE);
        total += (run.to - run.from) * PIECE;
    }
    return total;
}

TEST(patching_a_copy_of_some_pieces_is_the_same_as_applying_in_place)
{
    static char model[MAI_BUCKET_BYTES];
    static char store[MAI_BUCKET_BYTES];
    const mai_party group = {increment, .record_bytes = 4, .access_bytes = ACCESS_BYTES};
    uint64_t seed = 1;
    int sparse = 0;
    int whole = 0;
    for (int step = 0; step < 200; step++) {
        mai_patch patch = {&group, .blocks = make_blocks(&seed, step % 10 == 0 ? 20 : 2)};
        size_t bytes = mai_patch_plan(&patch, random_below(&seed, 5));
        patch.copy = malloc(bytes);
        assert_int_equal(transfer(&patch, store, false), bytes);
        mai_patch_apply_to_copy(&patch);
        transfer(&patch, store, true);
        mai_apply_in_place(&group, model, patch.blocks);
        assert_true(memcmp(model, store, MAI_BUCKET_BYTES) == 0);
        sparse += bytes < MAI_BUCKET_BYTES / 2;
        whole += bytes == MAI_BUCKET_BYTES;
        free(patch.copy);
        for (mai_record_block *next; patch.blocks; patch.blocks = next) {
            next = patch.blocks->next;
            free(patch.blocks);
        }
    }
    assert_true(sparse > 10 && whole > 10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(patching_a_copy_of_some_pieces_is_the_same_as_applying_in_place),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
