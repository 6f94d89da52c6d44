// RUN: %build/test/unit_chunk
// Random allocations and frees in a chunk give blocks that do not overlap and keep their sizes.
#include "heap/chunk.h"
#include "test/support/unit.h"

#define BYTES ((size_t)1 << 18)
#define SHIFT 4
#define BLOCKS 200

TEST(blocks_are_apart_and_keep_their_sizes)
{
    static char memory[BYTES];
    char *blocks[BLOCKS] = {0};
    size_t sizes[BLOCKS] = {0};
    mai_chunk *chunk = calloc(1, mai_chunk_record_bytes(BYTES, SHIFT));
    mai_chunk_init(chunk, memory, BYTES, SHIFT);
    uint64_t seed = 1;
    size_t live = 0;
    for (int step = 0; step < 20000; step++) {
        size_t i = random_below(&seed, BLOCKS);
        if (blocks[i]) {
            assert_true(holds(blocks[i], sizes[i], i));
            assert_int_equal(mai_chunk_free(chunk, blocks[i]), sizes[i]);
            live -= sizes[i];
        }
        size_t bytes = random_below(&seed, 3000);
        blocks[i] = mai_chunk_allocate(chunk, bytes);
        chunk->cursor = blocks[i] ? chunk->cursor : 0;
        if (!blocks[i])
            continue;
        sizes[i] = mai_chunk_block_bytes(chunk, blocks[i]);
        assert_in_range(sizes[i], bytes, bytes + (1 << SHIFT));
        fill(blocks[i], sizes[i], i);
        live += sizes[i];
        assert_int_equal(chunk->used << SHIFT, live);
    }
    assert_true(live > BYTES / 2);
    free(chunk);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(blocks_are_apart_and_keep_their_sizes)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
