// RUN: %build/test/unit_reuse
#include "observe/reuse.h"
#include "test/support/unit.h"

#define BYTES (64 * MIB)

/* Samples visits of `width` bytes: random within `range`, or sequential if that is 0. */
static mai_reuse sample(size_t range, size_t width)
{
    static mai_recency recency;
    mai_reuse reuse = {0};
    uint64_t seed = 1;
    recency.count = 0;
    for (size_t burst = 0, cursor = 0; burst < 100; burst++) {
        mai_range accesses[MAI_BURST];
        for (size_t i = 0; i < MAI_BURST; i++) {
            size_t at = range > 0 ? random_below(&seed, range / width) * width : cursor++ * width;
            accesses[i] = (mai_range){BYTES + at, BYTES + at + width};
        }
        mai_reuse_add(&reuse, &recency, BYTES, accesses, MAI_BURST, 1);
    }
    return reuse;
}

static uint64_t percent_within(mai_reuse reuse, size_t point)
{
    uint64_t hits = 0;
    for (size_t k = 0; k <= point; k++)
        hits += reuse.distances[k];
    return 100 * hits / reuse.estimated_visits;
}

TEST(uniform_accesses_hit_in_proportion_to_the_cache)
{
    mai_reuse reuse = sample(BYTES, 8);
    assert_in_range(percent_within(reuse, 5), 22, 28);
    assert_in_range(percent_within(reuse, 6), 47, 53);
    assert_in_range(reuse.visit_bytes / reuse.estimated_visits, 8, 9);
}

TEST(a_working_set_shows_as_a_knee)
{
    mai_reuse reuse = sample(BYTES / 8, 8);
    assert_in_range(percent_within(reuse, 3), 45, 55);
    assert_in_range(percent_within(reuse, 4), 99, 100);
}

TEST(records_show_their_size)
{
    mai_reuse reuse = sample(BYTES, 16384);
    assert_in_range(reuse.visit_bytes / reuse.estimated_visits, 16384, 18000);
}

TEST(sequential_access_makes_no_visits)
{
    mai_reuse reuse = sample(0, 8);
    assert_true(reuse.samples == 100 * MAI_BURST && reuse.estimated_visits == 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(uniform_accesses_hit_in_proportion_to_the_cache),
        cmocka_unit_test(a_working_set_shows_as_a_knee),
        cmocka_unit_test(records_show_their_size),
        cmocka_unit_test(sequential_access_makes_no_visits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
