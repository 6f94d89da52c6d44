// RUN: %build/test/unit_pattern
// Strided patterns and recorded sequences are found in seeded series of touches that contain them,
// and seldom in random touches.
#include "cache/predict/pattern.h"
#include "cache/core/address_map.h"
#include "cache/core/budget.h"
#include "cache/core/eviction.h"
#include "cache/core/state.h"
#include "test/support/unit.h"

#define LINES 4096
#define EVIDENCE 2
#define PATTERNS 4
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

TEST(interleaved_strides_are_told_apart)
{
    for (uint64_t round = 0, seed = 0; round < SEEDS; round++) {
        reset();
        int64_t steps[PATTERNS];
        for (size_t which = 0; which < PATTERNS; which++)
            steps[which] =
                (1 + (int64_t)random_below(&seed, 30)) * (random_below(&seed, 2) ? 1 : -1);
        for (int64_t turn = 0; turn < (int64_t)STEPS * PATTERNS; turn++) {
            int64_t which = turn % PATTERNS;
            int64_t index = (2 * which + 1) * LINES / PATTERNS / 2 + turn / PATTERNS * steps[which];
            mai_line_pattern pattern;
            bool found = mai_find_stride(touch(index), EVIDENCE, &pattern);
            if (turn / PATTERNS <= EVIDENCE)
                continue;
            assert_true(found);
            assert_ptr_equal(mai_pattern_at(&pattern, 1), &line[index + steps[which]]);
        }
    }
}

TEST(a_sequence_is_found_in_its_second_cycle)
{
    for (uint64_t round = 0, seed = 0; round < SEEDS; round++) {
        reset();
        int64_t sequence[CYCLE];
        for (size_t i = 0; i < CYCLE; i++)
            sequence[i] = (int64_t)(random_below(&seed, LINES / CYCLE) * CYCLE + i);
        for (size_t turn = 0; turn < (size_t)2 * CYCLE; turn++) {
            mai_line *touched = touch(sequence[turn % CYCLE]);
            mai_line_pattern pattern;
            bool found = mai_find_sequence(touched, EVIDENCE, &pattern);
            mai_log_touch(touched);
            if (turn < CYCLE + EVIDENCE)
                continue;
            assert_true(found);
            assert_ptr_equal(mai_pattern_at(&pattern, 5), &line[sequence[(turn + 5) % CYCLE]]);
        }
    }
}

TEST(random_touches_seldom_form_a_pattern)
{
    reset();
    size_t found = 0;
    for (uint64_t turn = 0, seed = 0; turn < (uint64_t)4 * LINES; turn++) {
        mai_line *touched = touch((int64_t)random_below(&seed, LINES));
        mai_line_pattern pattern;
        found += mai_find_sequence(touched, EVIDENCE, &pattern) ||
                 mai_find_stride(touched, EVIDENCE, &pattern);
        mai_log_touch(touched);
    }
    assert_in_range(found, 0, 4 * LINES / 20);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(interleaved_strides_are_told_apart),
        cmocka_unit_test(a_sequence_is_found_in_its_second_cycle),
        cmocka_unit_test(random_touches_seldom_form_a_pattern),
    };
    mai_cache_lock();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
