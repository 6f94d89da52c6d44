// RUN: rm -rf %t && mkdir %t && cd %t && %build/test/unit_profile
#include "os/base.h"
#include "profiles/planner.h"
#include "test/support/unit.h"

#define AWKWARD_NAME "operator\"\"_x<'\\\\'>\n\xc3\xa9"

/* Adds site `id`, and a loop `id` that accesses it. */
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
    add(&profile, 6, MIB / 32, MAI_PATTERN_READ, MIB);
    static mai_plan plan;
    assert_true(mai_plan_sections(&plan, &profile));
    assert_true(mai_plan_section_of(&plan, 1)->worth < 1);
    assert_true(mai_plan_section_of(&plan, 2)->worth > 10);
    assert_int_equal(mai_plan_section_of(&plan, 4)->structure, MAI_STRUCTURE_FULLY_ASSOCIATIVE);
    assert_int_equal(mai_plan_section_of(&plan, 5)->structure, MAI_STRUCTURE_RING);
    assert_int_equal(mai_plan_section_of(&plan, 6)->structure, MAI_STRUCTURE_RESIDENT);
    assert_null(mai_plan_section_of(&plan, 99));
    mai_plan_free(&plan);
    assert_true(mai_plan_loop(&profile, 3).unlikely);
    assert_false(mai_plan_loop(&profile, 2).unlikely || mai_plan_loop(&profile, 99).unlikely);
    mai_profile_free(&profile);
}

TEST(samples_choose_the_structure_and_the_line)
{
    const mai_reuse seen[] = {
        {1000, 8 * 1000, {0, 0, 0, 900, 0, 0, 0, 100}, 0},
        {1000, 100000 * 1000, {8, 8, 16, 31, 62, 125, 250, 500}, 0},
        {1000, 0, {0}, 0},
    };
    mai_profile profile = {0};
    for (uint64_t id = 0; id < MAI_COUNT(seen); id++) {
        add(&profile, id, 8 * MIB, MAI_PATTERN_PROBE, 100000);
        ((mai_site_profile *)mai_table_find(&profile.sites, id))->reuse = seen[id];
    }
    static mai_plan plan;
    assert_true(mai_plan_sections(&plan, &profile));
    assert_int_equal(mai_plan_section_of(&plan, 0)->structure, MAI_STRUCTURE_SET_ASSOCIATIVE);
    assert_int_equal(mai_plan_section_of(&plan, 0)->line_bytes, 4 * MAI_KIB);
    assert_int_equal(mai_plan_section_of(&plan, 1)->structure, MAI_STRUCTURE_FULLY_ASSOCIATIVE);
    assert_int_equal(mai_plan_section_of(&plan, 1)->line_bytes, 64 * MAI_KIB);
    assert_int_equal(mai_plan_section_of(&plan, 0)->transfer, MAI_TRANSFER_PARTS);
    assert_int_equal(mai_plan_section_of(&plan, 1)->transfer, MAI_TRANSFER_AUTO);
    /* Its accesses follow no stride, but never jump. */
    assert_int_equal(mai_plan_section_of(&plan, 2)->structure, MAI_STRUCTURE_RING);
    mai_plan_free(&plan);
    mai_profile_free(&profile);
}

/* Returns the transfer of a streaming section with two sites, each traversed by its own loop. */
static int transfer_with(int64_t stride, int64_t other_stride, bool one_loop)
{
    mai_profile profile = {0};
    add(&profile, 1, 8 * MIB, MAI_PATTERN_READ, 8 * MIB);
    add(&profile, 2, 8 * MIB, MAI_PATTERN_READ, 8 * MIB);
    mai_loop_profile *first = mai_table_find(&profile.loops, 1);
    first->touches[0].stride = stride;
    ((mai_loop_profile *)mai_table_find(&profile.loops, 2))->touches[0].stride = other_stride;
    if (one_loop)
        mai_profile_add_touch(first, 99, MAI_PATTERN_READ)->stride = 128;
    static mai_plan plan;
    assert_true(mai_plan_sections(&plan, &profile));
    assert_int_equal(plan.section_count, 1);
    int transfer = plan.sections[0].plan.transfer;
    mai_plan_free(&plan);
    mai_profile_free(&profile);
    return transfer;
}

TEST(strides_choose_the_transfer)
{
    assert_int_equal(transfer_with(8, -4, false), MAI_TRANSFER_LINES);
    assert_int_equal(transfer_with(8, -128, false), MAI_TRANSFER_PARTS);
    assert_int_equal(transfer_with(128, 8, false), MAI_TRANSFER_PARTS);
    assert_int_equal(transfer_with(16, 8, false), MAI_TRANSFER_AUTO);
    assert_int_equal(transfer_with(8, 80000, false), MAI_TRANSFER_AUTO);
    assert_int_equal(transfer_with(8, 0, false), MAI_TRANSFER_AUTO);
    /* The site is accessed without gaps, but by a field loop. */
    assert_int_equal(transfer_with(8, 8, true), MAI_TRANSFER_AUTO);
}

TEST(a_loop_has_its_time_for_each_iteration)
{
    mai_profile profile = {0};
    add(&profile, 1, MIB, MAI_PATTERN_READ, MIB);
    assert_true(mai_plan_loop(&profile, 1).ns_per_trip == 0);
    ((mai_loop_profile *)mai_table_find(&profile.loops, 1))->iterations = 125000000;
    assert_true(mai_plan_loop(&profile, 1).ns_per_trip == 2);
    mai_profile_free(&profile);
}

TEST(any_plan_that_is_made_can_be_read_back)
{
    mai_profile profile = {0};
    for (uint64_t id = 0; id < 60; id++)
        add(&profile, id, 8 * MIB, MAI_PATTERN_PROBE, UINT64_MAX >> id / 2);
    for (uint64_t id = 60; id < 100; id++)
        add(&profile, id, MIB / 2, MAI_PATTERN_READ, (uint64_t)1 << (id - 60));
    static mai_plan made;
    static mai_plan loaded;
    mai_profile_error error;
    assert_true(mai_plan_sections(&made, &profile));
    assert_int_equal(mai_plan_replace(&made, "plan.json"), 0);
    assert_true(mai_plan_load(&loaded, "plan.json", &error));
    for (uint64_t id = 0; id < 100; id++)
        assert_string_equal(mai_plan_section_of(&made, id)->name,
                            mai_plan_section_of(&loaded, id)->name);
    mai_plan_free(&made);
    mai_plan_free(&loaded);
    mai_profile_free(&profile);
}

TEST(a_tiny_training_run_drops_nothing)
{
    mai_profile profile = {0};
    add(&profile, 1, MIB / 8, MAI_PATTERN_READ, MIB);
    mai_profile_add_loop(&profile, (mai_location){2, "", "", 0, 0})->runs = 1;
    assert_false(mai_plan_loop(&profile, 2).unlikely);
    assert_int_equal(mai_plan_heat(&profile, mai_plan_cold_limits(&profile), 2), MAI_HEAT_HOT);
    mai_profile_free(&profile);
}

TEST(only_loops_that_do_little_are_cold)
{
    mai_profile profile = {.seconds = 100};
    add(&profile, 10, 64 * MIB, MAI_PATTERN_READ, 64000 * MIB);
    add(&profile, 11, 8 * MIB, MAI_PATTERN_READ, 8 * MIB);
    add(&profile, 12, 8 * MIB, MAI_PATTERN_READ, MIB / 8);
    mai_cold_limits limits = mai_plan_cold_limits(&profile);
    assert_int_equal(mai_plan_heat(&profile, limits, 10), MAI_HEAT_HOT);
    assert_int_equal(mai_plan_heat(&profile, limits, 11), MAI_HEAT_HOT);
    assert_int_equal(mai_plan_heat(&profile, limits, 12), MAI_HEAT_COLD);
    assert_int_equal(mai_plan_heat(&profile, limits, 99), MAI_HEAT_UNKNOWN);
    ((mai_loop_profile *)mai_table_find(&profile.loops, 12))->seconds = 10;
    assert_int_equal(mai_plan_heat(&profile, limits, 12), MAI_HEAT_SLOW);
    mai_profile_free(&profile);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(saved_profiles_are_read_back_and_merged),
        cmocka_unit_test(the_plan_follows_proportions),
        cmocka_unit_test(only_loops_that_do_little_are_cold),
        cmocka_unit_test(samples_choose_the_structure_and_the_line),
        cmocka_unit_test(strides_choose_the_transfer),
        cmocka_unit_test(a_loop_has_its_time_for_each_iteration),
        cmocka_unit_test(any_plan_that_is_made_can_be_read_back),
        cmocka_unit_test(a_tiny_training_run_drops_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
