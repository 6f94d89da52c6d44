// RUN: %build/test/unit_slots
#include "store/slots.h"
#include "test/support/unit.h"

#include <string.h>

#define RUNS 40
#define LONGEST 200

static bool taken[2 * RUNS * LONGEST];

static size_t first_fit(size_t count)
{
    size_t first = 0;
    while (memchr(taken + first, true, count))
        first++;
    return first;
}

TEST(runs_are_the_first_that_fit)
{
    mai_slots slots = {0};
    mai_slot firsts[RUNS] = {0};
    size_t counts[RUNS] = {0};
    uint64_t seed = 1;
    for (int step = 0; step < 3000; step++) {
        size_t run = random_below(&seed, RUNS);
        mai_slots_give(&slots, firsts[run], counts[run]);
        memset(taken + firsts[run], false, counts[run]);
        counts[run] = 1 + random_below(&seed, LONGEST);
        firsts[run] = mai_slots_take(&slots, counts[run]);
        assert_int_equal(firsts[run], first_fit(counts[run]));
        memset(taken + firsts[run], true, counts[run]);
    }
    assert_int_equal(mai_slots_take(&slots, MAI_NO_SLOT), MAI_NO_SLOT);
    free(slots.words);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(runs_are_the_first_that_fit)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
