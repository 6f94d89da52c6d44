// RUN: %build/test/unit_division
#include "driver/coordinator/division.h"
#include "test/support/unit.h"

#define MOST 12

TEST(grants_stay_within_the_pool_and_leave_none_of_it_unused)
{
    uint64_t seed = 1;
    member members[MOST] = {0};
    member *list[MOST];
    for (int step = 0; step < 50000; step++) {
        size_t count = 1 + random_below(&seed, MOST);
        size_t pool = random_below(&seed, (uint64_t)1 << random_below(&seed, 50));
        size_t demand = 0;
        size_t least = 0;
        for (size_t i = 0; i < count; i++) {
            uint64_t scale = (uint64_t)1 << random_below(&seed, 50);
            list[i] = &members[i];
            members[i].has_grant &= random_below(&seed, 8) > 0;
            members[i].request = (mai_memory_request){.held = random_below(&seed, scale),
                                                      .least = random_below(&seed, scale) / 8,
                                                      .demand = random_below(&seed, scale),
                                                      .gain = (double)random_below(&seed, 4)};
            demand += members[i].request.demand;
            least += mai_min(members[i].request.least, members[i].request.demand);
        }
        divide(list, count, pool);
        size_t sum = 0;
        for (const member *it = members; it < members + count; it++) {
            sum += it->grant;
            assert_true(it->grant <= it->request.demand);
            assert_true(least > pool ||
                        it->grant >= mai_min(it->request.least, it->request.demand));
        }
        assert_in_range(sum, mai_less(mai_min(pool, demand), count), pool);
    }
}

/* With a utility of worth * log(grant), the best grants are in proportion to the worths. */
TEST(it_climbs_to_the_best_division_in_a_hundred_steps)
{
    const double worths[] = {1, 10, 3, 26};
    member members[4] = {0};
    member *list[] = {members, members + 1, members + 2, members + 3};
    for (int step = 0; step < 100; step++) {
        for (size_t i = 0; i < 4; i++)
            members[i].request =
                (mai_memory_request){.held = members[i].grant,
                                     .least = MIB,
                                     .demand = 4000 * MIB,
                                     .gain = worths[i] / (double)(members[i].grant + 1)};
        divide(list, 4, 4000 * MIB);
    }
    for (size_t i = 0; i < 4; i++)
        assert_in_range(members[i].grant / MIB, 85 * worths[i], 118 * worths[i]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(grants_stay_within_the_pool_and_leave_none_of_it_unused),
        cmocka_unit_test(it_climbs_to_the_best_division_in_a_hundred_steps)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
