// RUN: %build/test/unit_meta
#include "os/meta.c" // NOLINT(bugprone-suspicious-include): the test library mocks it
#include "test/support/unit.h"

#define BLOCKS 50

TEST(blocks_start_zeroed_and_keep_their_contents)
{
    char *blocks[BLOCKS] = {0};
    size_t sizes[BLOCKS] = {0};
    uint64_t seed = 1;
    for (int step = 0; step < 5000; step++) {
        size_t i = random_below(&seed, BLOCKS);
        size_t bytes = 8 * random_below(&seed, (size_t)2 << random_below(&seed, 14));
        assert_true(holds(blocks[i], sizes[i], i));
        if (step % 2) {
            blocks[i] = mai_meta_resize(blocks[i], bytes);
            assert_true(holds(blocks[i], mai_min(bytes, sizes[i]), i));
        } else {
            mai_meta_free(blocks[i]);
            blocks[i] = mai_meta_new(bytes / 8, 8);
            assert_true(bytes == 0 ||
                        (!blocks[i][0] && !memcmp(blocks[i], blocks[i] + 1, bytes - 1)));
        }
        sizes[i] = bytes;
        fill(blocks[i], bytes, i);
    }
    assert_null(mai_meta_new(SIZE_MAX / 2, 4));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(blocks_start_zeroed_and_keep_their_contents)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
