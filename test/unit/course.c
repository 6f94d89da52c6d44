// RUN: %build/test/unit_course
// Walks and orders are found in seeded sequences of touches, and seldom in random ones.
#include "cache/core/address_map.h"
#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/state.h"
#include "cache/predict/pattern.h"
#include "test/support/unit.h"

#define LINES 4096
#define EVIDENCE 2
#define WALKS 4
#define STEPS 12
#define CYCLE 300
#define SEEDS 50

static mai_line line[LINES];
static mai_region region = {.line = line, .count = LINES, .bytes = LINES * (2 * MAI_MIB)};

static void reset(void)
{
    for (size_t i = 0; i < LINES; i++) {
        line[i] = (mai_line){0};
        mai_line_init(&line[i], &region, MAI_LINE_COLD);
    }
    region.base = region.data = (char *)MAI_GIB;
    assert_true(mai_map_prepare(&region));
    mai_map_add(&region);
    mai_cache.line_count = LINES;
    ((mai_budget_state *)mai_budget)->total = region.bytes / 4;
}

static mai_line *touch(int64_t index)
{
    mai_use_clock_tick();
    line[index].history.touched_at = (uint32_t)mai_use_clock();
    return &line[index];
}

TEST(interleaved_walks_are_told_apart)
{
    for (uint64_t round = 0, seed = 0; round < SEEDS; round++) {
        reset();
        int64_t steps[WALKS];
        for (size_t walk = 0; walk < WALKS; walk++)
            steps[walk] =
                (1 + (int64_t)random_below(&seed, 30)) * (random_below(&seed, 2) ? 1 : -1);
        for (int64_t turn = 0; turn < (int64_t)STEPS * WALKS; turn++) {
            int64_t walk = turn % WALKS;
            int64_t index = (2 * walk + 1) * LINES / WALKS / 2 + turn / WALKS * steps[walk];
            mai_line_pattern course;
            bool found = mai_find_stride(touch(index), EVIDENCE, &course);
            if (turn / WALKS <= EVIDENCE)
                continue;
            assert_true(found);
            assert_ptr_equal(mai_pattern_at(&course, 1), &line[index + steps[walk]]);
        }
    }
}

TEST(an_order_is_known_in_its_second_cycle)
{
    for (uint64_t round = 0, seed = 0; round < SEEDS; round++) {
        reset();
        int64_t order[CYCLE];
        for (size_t i = 0; i < CYCLE; i++)
            order[i] = (int64_t)(random_below(&seed, LINES / CYCLE) * CYCLE + i);
        for (size_t turn = 0; turn < (size_t)2 * CYCLE; turn++) {
            mai_line *touched = touch(order[turn % CYCLE]);
            mai_line_pattern course;
            bool found = mai_find_sequence(touched, EVIDENCE, &course);
            mai_log_touch(touched);
            if (turn < CYCLE + EVIDENCE)
                continue;
            assert_true(found);
            assert_ptr_equal(mai_pattern_at(&course, 5), &line[order[(turn + 5) % CYCLE]]);
        }
    }
}

TEST(chance_starts_few_leads)
{
    reset();
    size_t leads = 0;
    for (uint64_t turn = 0, seed = 0; turn < (uint64_t)4 * LINES; turn++) {
        mai_line *touched = touch((int64_t)random_below(&seed, LINES));
        mai_line_pattern course;
        leads += mai_find_sequence(touched, EVIDENCE, &course) ||
                 mai_find_stride(touched, EVIDENCE, &course);
        mai_log_touch(touched);
    }
    assert_in_range(leads, 0, 4 * LINES / 20);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(interleaved_walks_are_told_apart),
        cmocka_unit_test(an_order_is_known_in_its_second_cycle),
        cmocka_unit_test(chance_starts_few_leads),
    };
    mai_cache_lock();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
