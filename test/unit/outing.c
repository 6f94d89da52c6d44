// RUN: %build/test/unit_outing
#include "cache/offload/cost_model.h"
#include "cache/offload/packed_fields.h"
#include "store/far/wire.h"
#include "test/support/unit.h"

#define LINES 64
#define BASE ((char *)((uintptr_t)1 << 40))

static mai_line lines[LINES];
static mai_region region = {
    .base = BASE, .bytes = LINES * MAI_UNIT_BYTES, .count = LINES, .line = lines};
static mai_errand errand = {.strand_count = 2};
static mai_strand strands[2];

/* Its strands start within `spread` bytes from the middle of the region. */
static mai_invocation make_outing(uint64_t *seed, size_t spread, uint64_t most_stride,
                                  uint64_t count)
{
    for (size_t i = 0; i < 2; i++) {
        int64_t stride = (int64_t)random_below(seed, 2 * most_stride) - (int64_t)most_stride;
        strands[i] = (mai_strand){BASE + region.bytes / 2 + random_below(seed, spread),
                                  i > 0 && random_below(seed, 2) ? strands[0].stride : stride};
        errand.bytes[i] = (uint8_t)(1 << random_below(seed, 4));
        errand.uses[i] = (uint8_t)(1 + random_below(seed, 3));
    }
    return (mai_invocation){&errand, .strands = strands, .regions = {&region, &region},
                            .count = count};
}

static uintptr_t element(size_t strand, uint64_t trip)
{
    return (uintptr_t)strands[strand].first + trip * (uint64_t)strands[strand].stride;
}

TEST(stretches_are_as_long_as_can_be_within_units)
{
    uint64_t seed = 1;
    int straddling = 0;
    for (int round = 0; round < 300; round++) {
        mai_invocation outing = make_outing(&seed, MAI_UNIT_BYTES, 100, 200000);
        for (uint64_t from = 0; from < outing.count;) {
            mai_loop_chunk stretch = mai_loop_chunk_at(&outing, from);
            bool cut = stretch.straddles || from + stretch.count == outing.count;
            for (size_t i = 0; !stretch.straddles && i < 2; i++) {
                uintptr_t unit = element(i, from) / MAI_UNIT_BYTES;
                uintptr_t last = element(i, from + stretch.count - 1);
                uintptr_t next = element(i, from + stretch.count);
                assert_ptr_equal(stretch.lines[i], &lines[unit - (uintptr_t)BASE / MAI_UNIT_BYTES]);
                assert_true(last / MAI_UNIT_BYTES == unit &&
                            (last + errand.bytes[i] - 1) / MAI_UNIT_BYTES == unit);
                cut |= next / MAI_UNIT_BYTES != unit ||
                       (next + errand.bytes[i] - 1) / MAI_UNIT_BYTES != unit;
            }
            assert_true(cut && stretch.count > 0 && (!stretch.straddles || stretch.count == 1));
            straddling += stretch.straddles;
            from += stretch.count;
        }
    }
    assert_true(straddling > 10);
}

/* Whether a written byte has two copies in a parcel. */
static bool shares_a_byte(uint64_t count)
{
    for (uint64_t a = 0; a < 2 * count; a++) {
        for (uint64_t b = 0; errand.uses[a % 2] & MAI_STRAND_WRITES && b < 2 * count; b++) {
            bool same_copy = a % 2 == b % 2 && (a == b || strands[a % 2].stride == 0);
            if (!same_copy && element(a % 2, a / 2) < element(b % 2, b / 2) + errand.bytes[b % 2] &&
                element(b % 2, b / 2) < element(a % 2, a / 2) + errand.bytes[a % 2])
                return true;
        }
    }
    return false;
}

TEST(parcels_never_suit_strands_that_share_what_is_written)
{
    uint64_t seed = 2;
    int suited = 0;
    for (int round = 0; round < 5000; round++) {
        mai_invocation outing = make_outing(&seed, 64, 40, 12);
        bool suits = mai_operands_are_separable(&outing);
        assert_false(suits && shares_a_byte(outing.count));
        suited +=
            suits && errand.uses[0] & MAI_STRAND_WRITES && strands[0].stride == strands[1].stride;
    }
    assert_true(suited > 200);
}

TEST(fields_of_the_same_records_pass_their_bytes_once)
{
    mai_invocation outing = {&errand, .strands = strands, .regions = {&region, &region},
                             .count = 1};
    strands[0] = (mai_strand){BASE, 128};
    strands[1] = (mai_strand){BASE + 8, 128};
    assert_true(mai_invocation_bytes_per_trip(&outing) == 128);
    strands[1].first += region.bytes / 2;
    assert_true(mai_invocation_bytes_per_trip(&outing) == 256);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(stretches_are_as_long_as_can_be_within_units),
        cmocka_unit_test(parcels_never_suit_strands_that_share_what_is_written),
        cmocka_unit_test(fields_of_the_same_records_pass_their_bytes_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
