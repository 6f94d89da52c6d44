// RUN: %build/test/unit_quota
// The budget is divided among random sections by their worth and their miss curves.
#include "cache/predict/quota.h"
#include "profiles/plan.h"
#include "test/support/unit.h"

#define TOTAL (600 * MIB)
#define AVAILABLE (500 * MIB)

static mai_section section(uint32_t structure, size_t bytes, float worth)
{
    mai_section made = {.plan = mai_default_section(""), .bytes = bytes, .needed_at = 1};
    made.plan.structure = structure;
    made.plan.worth = worth;
    return made;
}

TEST(a_skewed_section_gets_only_its_working_set_beside_a_uniform_one)
{
    mai_section all[] = {
        section(MAI_STRUCTURE_RING, 4000 * MIB, 1),
        section(MAI_STRUCTURE_FULLY_ASSOCIATIVE, 300 * MIB, 100),
        section(MAI_STRUCTURE_SET_ASSOCIATIVE, 1024 * MIB, 100),
    };
    for (size_t k = 3; k < MAI_CURVE_POINTS - 1; k++)
        all[2].plan.misses[k] = 0.001F;
    mai_divide_budget(all, 3, TOTAL, 0);
    assert_int_equal(all[1].quota, 300 * MIB);
    assert_int_equal(all[2].quota, 64 * MIB);
}

TEST(a_section_that_has_grown_more_than_the_rest_is_worth_less)
{
    mai_section all[] = {section(MAI_STRUCTURE_RING, 1000 * MIB, 1),
                         section(MAI_STRUCTURE_FULLY_ASSOCIATIVE, 1000 * MIB, 8)};
    all[1].plan.size = 0.5F;
    mai_divide_budget(all, 2, TOTAL, 0);
    assert_int_equal(all[1].quota, AVAILABLE);
    all[1].plan.size = 0.01F;
    mai_divide_budget(all, 2, TOTAL, 0);
    assert_int_equal(all[1].quota, 0);
}

TEST(an_idle_section_gets_no_quota_unless_its_share_is_fixed)
{
    mai_section all[] = {section(MAI_STRUCTURE_SET_ASSOCIATIVE, 400 * MIB, 900),
                         section(MAI_STRUCTURE_SET_ASSOCIATIVE, 400 * MIB, 9)};
    all[1].needed_at = 3;
    mai_divide_budget(all, 2, TOTAL, 2);
    assert_true(all[0].quota == 0 && all[1].quota == 400 * MIB);
    all[0].plan.share = 0.5F;
    mai_divide_budget(all, 2, TOTAL, 2);
    assert_true(all[0].quota == 300 * MIB && all[1].quota == 200 * MIB);
}

/* With the miss curves of uniform access, sections are simply filled in order of their worth. */
TEST(uniform_sections_are_filled_by_worth)
{
    enum {
        COUNT = 6
    };
    for (uint64_t seed = 0, round = 0; round < 1000; round++) {
        mai_section all[COUNT];
        for (size_t i = 0; i < COUNT; i++)
            all[i] = section(MAI_STRUCTURE_FULLY_ASSOCIATIVE, random_below(&seed, 300) * MIB,
                             (float)(1 + i + COUNT * random_below(&seed, 50)));
        mai_divide_budget(all, COUNT, TOTAL, 0);
        for (size_t i = 0; i < COUNT; i++) {
            size_t before = 0;
            for (size_t j = 0; j < COUNT; j++)
                before += all[j].plan.worth > all[i].plan.worth ? all[j].bytes : 0;
            assert_int_equal(all[i].quota, mai_min(all[i].bytes, mai_less(AVAILABLE, before)));
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_skewed_section_gets_only_its_working_set_beside_a_uniform_one),
        cmocka_unit_test(a_section_that_has_grown_more_than_the_rest_is_worth_less),
        cmocka_unit_test(an_idle_section_gets_no_quota_unless_its_share_is_fixed),
        cmocka_unit_test(uniform_sections_are_filled_by_worth),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
