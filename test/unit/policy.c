// RUN: %build/test/unit_policy
#include "cache/core/eviction.h"
#include "cache/core/section.h"
#include "cache/core/state.h"
#include "test/support/unit.h"

#define LINES 1000
#define CAPACITY 250

static mai_line line[LINES];
static mai_region region = {
    .line = line, .count = LINES, .bytes = LINES * (2 * MAI_MIB), .section = MAI_DEFAULT_SECTION};
static size_t resident;

static int reset(__attribute__((unused)) void **state)
{
    for (mai_slot i = 0; i < LINES; i++) {
        if (mai_line_state_of(&line[i]) == MAI_LINE_RESIDENT)
            mai_eviction_remove(&line[i]);
        line[i] = (mai_line){.slot = i};
        mai_line_init(&line[i], &region, MAI_LINE_COLD);
    }
    mai_cache.line_count = LINES;
    resident = 0;
    return 0;
}

/* Returns the number of misses. */
static size_t sweep(size_t from, size_t to, mai_use use)
{
    size_t misses = 0;
    for (mai_line *next = line + from; next < line + to; next++) {
        mai_eviction_note_hold(next, use);
        if (mai_line_state_of(next) == MAI_LINE_COLD) {
            misses++;
            if (resident++ >= CAPACITY) {
                mai_line *victim = mai_eviction_choose();
                mai_eviction_remove(victim);
                mai_line_init(victim, &region, MAI_LINE_COLD);
            }
            mai_line_init(next, &region, MAI_LINE_RESIDENT);
            mai_eviction_add(next);
        }
        mai_eviction_note_release(next);
    }
    return misses;
}

TEST(a_repeated_sweep_misses_only_what_cannot_fit)
{
    sweep(0, LINES, MAI_USE_READ);
    for (int round = 0; round < 10; round++)
        assert_in_range(sweep(0, LINES, MAI_USE_READ), LINES - CAPACITY, LINES - CAPACITY + 10);
}

TEST(a_new_working_set_displaces_the_old)
{
    for (int round = 0; round < 3; round++)
        sweep(0, 800, MAI_USE_READ);
    for (int round = 0; round < 8; round++)
        sweep(800, LINES, MAI_USE_READ);
    assert_in_range(sweep(800, LINES, MAI_USE_READ), 0, 2);
}

TEST(what_is_reused_more_survives_a_scan)
{
    size_t misses = 0;
    for (size_t round = 0; round < 27; round++) {
        sweep(100 + round % 9 * 100, 200 + round % 9 * 100, MAI_USE_READ);
        misses = sweep(0, 100, MAI_USE_READ);
    }
    assert_int_equal(misses, 0);
}

TEST(what_must_be_written_back_is_preferred)
{
    size_t misses = 0;
    for (int round = 0; round < 6; round++) {
        misses = 0;
        for (size_t i = 0; i < 200; i++) {
            sweep(4 * i, 4 * i + 4, MAI_USE_READ);
            misses += sweep(800 + i, 801 + i, MAI_USE_WRITE);
        }
    }
    assert_in_range(misses, 0, 75); /* an even share would miss 150 */
}

TEST(held_and_pinned_lines_are_never_victims)
{
    sweep(0, 2, MAI_USE_READ);
    line[0].hold.count = 1;
    mai_line_pin(&line[1]);
    assert_null(mai_eviction_choose());
    assert_false(mai_line_enter(&line[1], MAI_LINE_EVICTING));
    mai_line_unpin(&line[1]);
    assert_ptr_equal(mai_eviction_choose(), &line[1]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(a_repeated_sweep_misses_only_what_cannot_fit, reset),
        cmocka_unit_test_setup(a_new_working_set_displaces_the_old, reset),
        cmocka_unit_test_setup(what_is_reused_more_survives_a_scan, reset),
        cmocka_unit_test_setup(what_must_be_written_back_is_preferred, reset),
        cmocka_unit_test_setup(held_and_pinned_lines_are_never_victims, reset),
    };
    mai_cache_lock();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
