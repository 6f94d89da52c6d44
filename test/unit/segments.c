// RUN: %build/test/unit_segments
#include "store/segments.h"
#include "test/support/unit.h"

#define SLOTS 20000
#define RUNS 40

TEST(runs_never_overlap_and_all_comes_back)
{
    static bool model[SLOTS];
    struct {
        mai_slot first;
        size_t count;
    } runs[RUNS] = {0};
    mai_segments segments = {0};
    uint64_t seed = 1;
    for (size_t step = 0; step < 5000 + RUNS; step++) {
        size_t i = step < 5000 ? random_below(&seed, RUNS) : step - 5000;
        size_t half = runs[i].count / 2;
        mai_segments_give(&segments, runs[i].first + (mai_slot)half, runs[i].count - half);
        mai_segments_give(&segments, runs[i].first, half);
        for (size_t slot = 0; slot < runs[i].count; slot++)
            model[runs[i].first + slot] = false;
        runs[i].count = step < 5000 ? 1 + random_below(&seed, 70) : 0;
        if (runs[i].count > 0)
            runs[i].first = mai_segments_take(&segments, runs[i].count, step % 3 ? 50 : 0);
        for (size_t slot = runs[i].first; slot < runs[i].first + runs[i].count; slot++) {
            assert_true(slot < SLOTS && !model[slot]);
            model[slot] = true;
        }
    }
    assert_int_equal(segments.taken_count, 0);
    assert_int_equal(segments.arena_count, 0);
    free(segments.taken.words);
    free(segments.arenas);
}

TEST(neighbours_in_different_segments_may_be_given_back_as_one)
{
    mai_segments segments = {0};
    assert_int_equal(mai_segments_take(&segments, 3, 0), 0);
    assert_int_equal(mai_segments_take(&segments, 2, 4), 3);
    assert_int_equal(mai_segments_take(&segments, 2, 4), 5);
    assert_int_equal(mai_segments_take(&segments, 1, 4), 7);
    assert_int_equal(segments.arena_count, 2);
    mai_segments_give(&segments, 0, 8);
    assert_int_equal(segments.taken_count, 0);
    free(segments.taken.words);
    free(segments.arenas);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(runs_never_overlap_and_all_comes_back),
        cmocka_unit_test(neighbours_in_different_segments_may_be_given_back_as_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
