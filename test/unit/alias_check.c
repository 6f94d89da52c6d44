// RUN: %build/test/unit_alias_check
#include "cache/batch/alias_check.h"
#include "cache/core/address_map.h"
#include "cache/core/lock.h"
#include "cache/io/patch.h"
#include "test/support/unit.h"

#define BYTES (32 * MAI_BUCKET_BYTES)
#define ARRAY MAI_GIB
#define OTHER (2 * MAI_GIB)
#define UNMANAGED (3 * MAI_GIB)

static mai_region regions[] = {
    {(char *)ARRAY, BYTES, .data = (char *)ARRAY, .data_bytes = BYTES},
    {(char *)OTHER, BYTES, .data = (char *)OTHER, .data_bytes = BYTES},
};

static mai_alias_result aliases;

/* Returns the bucketed range of a group that accesses ARRAY, when one other group may alias it. */
static mai_range bucketed_beside(uint32_t role, mai_reach other, uint64_t watched)
{
    const mai_party groups[] = {{.rivals = 2, .role = role},
                                {.rivals = 1, .role = MAI_ROLE_BYSTANDER}};
    const mai_reach ranges[] = {{.first = ARRAY}, other};
    mai_check_aliases(&(mai_batch_request){groups, ranges, 2, .watched = watched}, &aliases);
    assert_int_equal(aliases.target_count, 1);
    return aliases.targets[0].bucketed;
}

static size_t bytes_beside(uint32_t role, mai_reach other)
{
    mai_range bucketed = bucketed_beside(role, other, 0);
    return bucketed.high - bucketed.low;
}

TEST(a_group_never_buckets_what_a_strided_alias_touches)
{
    uint64_t seed = 1;
    int trimmed = 0;
    for (int step = 0; step < 20000; step++) {
        mai_reach other = {ARRAY - BYTES / 2 + random_below(&seed, 2 * BYTES),
                           1 + random_below(&seed, 64),
                           (int64_t)random_below(&seed, MAI_MIB) - (int64_t)MAI_MIB / 2,
                           1 + random_below(&seed, 50)};
        mai_range bucketed = bucketed_beside(MAI_ROLE_GATHER, other, 0);
        for (uint64_t i = 0; i < other.count; i++) {
            uintptr_t address = other.first + i * (uint64_t)other.stride;
            assert_false(mai_ranges_overlap(bucketed, (mai_range){address, address + other.bytes}));
        }
        assert_true((bucketed.low | bucketed.high) % MAI_BUCKET_BYTES == 0);
        trimmed += bucketed.low < bucketed.high && bucketed.high - bucketed.low < BYTES;
    }
    assert_true(trimmed > 1000);
}

TEST(a_scattered_alias_must_be_in_another_allocation)
{
    assert_int_equal(bytes_beside(MAI_ROLE_GATHER, (mai_reach){.first = OTHER}), BYTES);
    assert_int_equal(bytes_beside(MAI_ROLE_GATHER, (mai_reach){.first = UNMANAGED}), BYTES);
    assert_int_equal(bytes_beside(MAI_ROLE_GATHER, (mai_reach){.first = ARRAY + BYTES / 2}), 0);
    assert_int_equal(bytes_beside(MAI_ROLE_GATHER, (mai_reach){.first = ARRAY - 8}), 0);
    assert_int_equal(bytes_beside(MAI_ROLE_DEFERRED, (mai_reach){.first = ARRAY + BYTES}), 0);
}

TEST(only_a_deferred_group_is_bucketed_beside_an_unknown_alias)
{
    assert_int_equal(bytes_beside(MAI_ROLE_GATHER, (mai_reach){0}), 0);
    assert_int_equal(bytes_beside(MAI_ROLE_EXCHANGE, (mai_reach){0}), 0);
    assert_int_equal(bytes_beside(MAI_ROLE_DEFERRED, (mai_reach){0}), BYTES);
}

TEST(nothing_is_inspected_if_what_is_watched_may_change)
{
    const mai_reach word = {ARRAY, 8, 0, 1};
    assert_true(bucketed_beside(MAI_ROLE_GATHER, word, 0).high > 0);
    assert_true(bucketed_beside(MAI_ROLE_GATHER, word, 1).high == 0);
}

TEST(an_exchange_needs_to_know_the_allocation_of_its_alias)
{
    assert_int_equal(bytes_beside(MAI_ROLE_EXCHANGE, (mai_reach){.first = OTHER}), BYTES);
    assert_int_equal(bytes_beside(MAI_ROLE_EXCHANGE, (mai_reach){.first = ARRAY - MAI_MIB}), 0);
}

static bool may_access(uintptr_t address)
{
    return mai_assumption_holds_in(aliases.assumptions, 1, (mai_range){address, address + 8}).high >
           0;
}

TEST(an_alias_of_a_watched_group_must_stay_in_its_assumed_range)
{
    bucketed_beside(MAI_ROLE_GATHER, (mai_reach){.first = OTHER}, 1);
    assert_true(may_access(OTHER + BYTES - 8));
    assert_false(may_access(OTHER + BYTES - 7) || may_access(ARRAY) || may_access(UNMANAGED));
    bucketed_beside(MAI_ROLE_GATHER, (mai_reach){.first = UNMANAGED}, 1);
    assert_true(may_access(OTHER) && may_access(ARRAY - 8) && may_access(ARRAY + BYTES));
    assert_false(may_access(ARRAY - 7) || may_access(ARRAY + BYTES - 1));
    bucketed_beside(MAI_ROLE_GATHER, (mai_reach){.first = OTHER}, 0);
    assert_true(may_access(ARRAY));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_group_never_buckets_what_a_strided_alias_touches),
        cmocka_unit_test(a_scattered_alias_must_be_in_another_allocation),
        cmocka_unit_test(only_a_deferred_group_is_bucketed_beside_an_unknown_alias),
        cmocka_unit_test(nothing_is_inspected_if_what_is_watched_may_change),
        cmocka_unit_test(an_exchange_needs_to_know_the_allocation_of_its_alias),
        cmocka_unit_test(an_alias_of_a_watched_group_must_stay_in_its_assumed_range),
    };
    mai_cache_lock();
    for (mai_region *region = regions; region < regions + MAI_COUNT(regions); region++) {
        if (mai_map_prepare(region))
            mai_map_add(region);
    }
    mai_cache_unlock();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
