// RUN: rm -rf %t && mkdir %t && cd %t && %build/test/unit_profile
#include "include/mai_abi.h"
#include "profiles/plan.h"
#include "test/support/unit.h"

#define AWKWARD_NAME "operator\"\"_x<'\\\\'>\n\xc3\xa9"

/* Site `id`, and a loop `id` that touches it. */
static void add(mai_profile *profile, uint64_t id, uint64_t bytes, mai_pattern pattern,
                uint64_t amount)
{
    mai_location where = {id, "a.c", AWKWARD_NAME, 1, 2};
    mai_profile_add_site(profile, where)->peak_bytes = bytes;
    mai_loop_profile *loop = mai_profile_add_loop(profile, where);
    loop->runs = 1;
    loop->seconds = 0.25;
    mai_profile_add_touch(loop, id, pattern)->amount = amount;
}

TEST(saved_profiles_are_read_back_and_merged)
{
    mai_profile saved = {0};
    mai_profile loaded = {0};
    mai_profile_error error;
    add(&saved, UINT64_MAX, 100, MAI_PATTERN_OVERWRITE, 7);
    add(&saved, 1, 100, MAI_PATTERN_PROBE, UINT64_MAX);
    assert_int_equal(mai_profile_save(&saved, "out", "a \"b\"/c"), 0);
    assert_int_equal(mai_profile_save(&saved, "out", "a \"b\"/c"), 0);
    assert_true(mai_profile_load(&loaded, "out", &error));

    const mai_loop_profile *loop = mai_table_find(&loaded.loops, UINT64_MAX);
    assert_string_equal(loop->where.function, AWKWARD_NAME);
    assert_true(loop->runs == 2 && loop->seconds == 0.5 && loop->touch_count == 1);
    assert_true(loop->touches[0].pattern == MAI_PATTERN_OVERWRITE && loop->touches[0].amount == 14);
    mai_profile_free(&saved);
    mai_profile_free(&loaded);
}

TEST(the_plan_follows_proportions)
{
    mai_profile profile = {0};
    add(&profile, 1, 8 * MIB, MAI_PATTERN_READ, 8 * MIB);
    add(&profile, 2, MIB / 4, MAI_PATTERN_READ, 8 * MIB);
    add(&profile, 3, MIB / 32, MAI_PATTERN_READ, MIB / 32);
    add(&profile, 4, MIB, MAI_PATTERN_PROBE, 100000);
    add(&profile, 5, MIB, MAI_PATTERN_PROBE, 3);
    assert_true(mai_plan_site(&profile, 1).reuse < MAI_REUSE_AVERAGE);
    assert_true(mai_plan_site(&profile, 2).reuse > 10 * MAI_REUSE_AVERAGE);
    assert_int_equal(mai_plan_site(&profile, 4).traits, MAI_TRAIT_HOT);
    assert_int_equal(mai_plan_site(&profile, 5).traits, 0);
    assert_true(mai_plan_loop(&profile, 3).dropped);
    assert_false(mai_plan_loop(&profile, 2).dropped || mai_plan_loop(&profile, 99).dropped);
    mai_profile_free(&profile);
}

TEST(a_tiny_training_run_drops_nothing)
{
    mai_profile profile = {0};
    add(&profile, 1, MIB / 8, MAI_PATTERN_READ, MIB);
    mai_profile_add_loop(&profile, (mai_location){2, "", "", 0, 0})->runs = 1;
    assert_false(mai_plan_loop(&profile, 2).dropped);
    mai_profile_free(&profile);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(saved_profiles_are_read_back_and_merged),
        cmocka_unit_test(the_plan_follows_proportions),
        cmocka_unit_test(a_tiny_training_run_drops_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
