// RUN: %build/test/unit_parties
#include "cache/batch/alias_check.h"
#include "cache/core/address_map.h"
#include "cache/core/lock.h"
#include "cache/io/patch.h"
#include "test/support/unit.h"

#define BYTES (32 * MAI_BUCKET_BYTES)
#define TABLE MAI_GIB
#define OTHER (2 * MAI_GIB)
#define UNMANAGED (3 * MAI_GIB)

static mai_region regions[] = {
    {(char *)TABLE, BYTES, .data = (char *)TABLE, .data_bytes = BYTES},
    {(char *)OTHER, BYTES, .data = (char *)OTHER, .data_bytes = BYTES},
};

static mai_alias_result settled;

/* Of a lane into the table, with one rival. */
static mai_range window_beside(uint32_t role, mai_reach rival, uint64_t watched)
{
    const mai_party parties[] = {{.rivals = 2, .role = role},
                                 {.rivals = 1, .role = MAI_ROLE_BYSTANDER}};
    const mai_reach reaches[] = {{.first = TABLE}, rival};
    mai_check_aliases(&(mai_batch_request){parties, reaches, 2, .watched = watched}, &settled);
    assert_int_equal(settled.lanes, 1);
    return settled.claims[0].window;
}

static size_t bytes_beside(uint32_t role, mai_reach rival)
{
    mai_range window = window_beside(role, rival, 0);
    return window.high - window.low;
}

TEST(a_lane_never_has_what_a_strided_rival_touches)
{
    uint64_t seed = 1;
    int trimmed = 0;
    for (int step = 0; step < 20000; step++) {
        mai_reach rival = {TABLE - BYTES / 2 + random_below(&seed, 2 * BYTES),
                           1 + random_below(&seed, 64),
                           (int64_t)random_below(&seed, MAI_MIB) - (int64_t)MAI_MIB / 2,
                           1 + random_below(&seed, 50)};
        mai_range window = window_beside(MAI_ROLE_GATHER, rival, 0);
        for (uint64_t i = 0; i < rival.count; i++) {
            uintptr_t address = rival.first + i * (uint64_t)rival.stride;
            assert_false(mai_ranges_overlap(window, (mai_range){address, address + rival.bytes}));
        }
        assert_true((window.low | window.high) % MAI_BUCKET_BYTES == 0);
        trimmed += window.low < window.high && window.high - window.low < BYTES;
    }
    assert_true(trimmed > 1000);
}

TEST(a_scattered_rival_must_be_in_another_allocation)
{
    assert_int_equal(bytes_beside(MAI_ROLE_GATHER, (mai_reach){.first = OTHER}), BYTES);
    assert_int_equal(bytes_beside(MAI_ROLE_GATHER, (mai_reach){.first = UNMANAGED}), BYTES);
    assert_int_equal(bytes_beside(MAI_ROLE_GATHER, (mai_reach){.first = TABLE + BYTES / 2}), 0);
    assert_int_equal(bytes_beside(MAI_ROLE_GATHER, (mai_reach){.first = TABLE - 8}), 0);
    assert_int_equal(bytes_beside(MAI_ROLE_DEFERRED, (mai_reach){.first = TABLE + BYTES}), 0);
}

TEST(only_a_deferred_lane_survives_an_unknown_rival)
{
    assert_int_equal(bytes_beside(MAI_ROLE_GATHER, (mai_reach){0}), 0);
    assert_int_equal(bytes_beside(MAI_ROLE_EXCHANGE, (mai_reach){0}), 0);
    assert_int_equal(bytes_beside(MAI_ROLE_DEFERRED, (mai_reach){0}), BYTES);
}

TEST(nothing_is_inspected_if_what_is_watched_may_change)
{
    const mai_reach word = {TABLE, 8, 0, 1};
    assert_true(window_beside(MAI_ROLE_GATHER, word, 0).high > 0);
    assert_true(window_beside(MAI_ROLE_GATHER, word, 1).high == 0);
}

TEST(an_exchange_needs_to_know_the_allocation_of_its_rival)
{
    assert_int_equal(bytes_beside(MAI_ROLE_EXCHANGE, (mai_reach){.first = OTHER}), BYTES);
    assert_int_equal(bytes_beside(MAI_ROLE_EXCHANGE, (mai_reach){.first = TABLE - MAI_MIB}), 0);
}

static bool may_access(uintptr_t address)
{
    return mai_assumption_holds_in(settled.assumptions, 1, (mai_range){address, address + 8}).high >
           0;
}

TEST(a_rival_of_what_is_watched_must_stay_where_it_was_taken_to_be)
{
    window_beside(MAI_ROLE_GATHER, (mai_reach){.first = OTHER}, 1);
    assert_true(may_access(OTHER + BYTES - 8));
    assert_false(may_access(OTHER + BYTES - 7) || may_access(TABLE) || may_access(UNMANAGED));
    window_beside(MAI_ROLE_GATHER, (mai_reach){.first = UNMANAGED}, 1);
    assert_true(may_access(OTHER) && may_access(TABLE - 8) && may_access(TABLE + BYTES));
    assert_false(may_access(TABLE - 7) || may_access(TABLE + BYTES - 1));
    window_beside(MAI_ROLE_GATHER, (mai_reach){.first = OTHER}, 0);
    assert_true(may_access(TABLE));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_lane_never_has_what_a_strided_rival_touches),
        cmocka_unit_test(a_scattered_rival_must_be_in_another_allocation),
        cmocka_unit_test(only_a_deferred_lane_survives_an_unknown_rival),
        cmocka_unit_test(nothing_is_inspected_if_what_is_watched_may_change),
        cmocka_unit_test(an_exchange_needs_to_know_the_allocation_of_its_rival),
        cmocka_unit_test(a_rival_of_what_is_watched_must_stay_where_it_was_taken_to_be),
    };
    mai_cache_lock();
    for (mai_region *region = regions; region < regions + MAI_COUNT(regions); region++) {
        if (mai_map_prepare(region))
            mai_map_add(region);
    }
    mai_cache_unlock();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
