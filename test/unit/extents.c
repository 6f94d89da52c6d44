// RUN: %build/test/unit_extents
// The allocator of extents picks the same gaps as a linear search of a map of its units.
#include "os/extents.h"
#include "test/support/unit.h"

#include <string.h>

#define UNITS 1024
#define AREA_UNITS 512
#define EXTENTS 64
#define STEPS 20000

static char taken[UNITS];

static size_t gap_at(size_t start)
{
    size_t end = start;
    while (end < UNITS && !taken[end] && (end == start || end % AREA_UNITS != 0))
        end++;
    return end - start;
}

/* The start of the gap that should be chosen, or UNITS. */
static size_t search(size_t units, bool first_fit)
{
    size_t best = UNITS;
    for (size_t start = 0; start < UNITS; start += mai_max(gap_at(start), 1)) {
        if (gap_at(start) >= units &&
            (best == UNITS || (!first_fit && gap_at(start) < gap_at(best))))
            best = start;
    }
    return best;
}

static void churn(bool first_fit, size_t alignment)
{
    uint64_t seed = 1;
    mai_extent *held[EXTENTS] = {0};
    mai_extents extents;
    mai_extents_open(&extents, first_fit);
    memset(taken, 0, sizeof taken);
    assert_true(mai_extents_add(&extents, AREA_UNITS, &seed) &&
                mai_extents_add(&extents, AREA_UNITS, taken));
    for (int step = 0; step < STEPS; step++) {
        mai_extent **extent = &held[random_below(&seed, EXTENTS)];
        if (*extent) {
            memset(taken + (*extent)->start, 0, (*extent)->bytes);
            mai_extents_free(&extents, *extent);
            *extent = NULL;
            continue;
        }
        size_t units = 1 + random_below(&seed, 60);
        *extent = mai_extents_allocate(&extents, units, alignment, taken);
        if (alignment == 1)
            assert_int_equal(*extent ? (*extent)->start : UNITS, search(units, first_fit));
        if (!*extent) {
            assert_int_equal(search(units + alignment - 1, first_fit), UNITS);
            continue;
        }
        assert_true((*extent)->start % alignment == 0 && gap_at((*extent)->start) >= units);
        memset(taken + (*extent)->start, 1, units);
    }
    for (size_t i = 0; i < EXTENTS; i++) {
        if (held[i])
            mai_extents_free(&extents, held[i]);
    }
    assert_int_equal(mai_extents_largest(&extents), AREA_UNITS);
    mai_extents_close(&extents);
}

TEST(best_fit_takes_the_smallest_gap)
{
    churn(false, 1);
    churn(false, 16);
}

TEST(first_fit_takes_the_lowest_gap)
{
    churn(true, 1);
    churn(true, 16);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(best_fit_takes_the_smallest_gap),
                                       cmocka_unit_test(first_fit_takes_the_lowest_gap)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
