// RUN: %build/test/unit_lots
// The allocator of offsets chooses as a search of a plain map of its units would.
#include "os/lots.h"
#include "test/support/unit.h"

#include <string.h>

#define UNITS 1024
#define TRACT_UNITS 512
#define LOTS 64
#define STEPS 20000

static char taken[UNITS];

static size_t gap_at(size_t start)
{
    size_t end = start;
    while (end < UNITS && !taken[end] && (end == start || end % TRACT_UNITS != 0))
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
    mai_lot *held[LOTS] = {0};
    mai_lots lots;
    mai_lots_open(&lots, first_fit);
    memset(taken, 0, sizeof taken);
    assert_true(mai_lots_add(&lots, TRACT_UNITS, &seed) && mai_lots_add(&lots, TRACT_UNITS, taken));
    for (int step = 0; step < STEPS; step++) {
        mai_lot **lot = &held[random_below(&seed, LOTS)];
        if (*lot) {
            memset(taken + (*lot)->start, 0, (*lot)->bytes);
            mai_lots_give(&lots, *lot);
            *lot = NULL;
            continue;
        }
        size_t units = 1 + random_below(&seed, 60);
        *lot = mai_lots_take(&lots, units, alignment, taken);
        if (alignment == 1)
            assert_int_equal(*lot ? (*lot)->start : UNITS, search(units, first_fit));
        if (!*lot) {
            assert_int_equal(search(units + alignment - 1, first_fit), UNITS);
            continue;
        }
        assert_true((*lot)->start % alignment == 0 && gap_at((*lot)->start) >= units);
        memset(taken + (*lot)->start, 1, units);
    }
    for (size_t i = 0; i < LOTS; i++) {
        if (held[i])
            mai_lots_give(&lots, held[i]);
    }
    assert_int_equal(mai_lots_largest(&lots), TRACT_UNITS);
    mai_lots_close(&lots);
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
