// RUN: %build/test/unit_invocation
#include "cache/offload/cost_model.h"
#include "cache/offload/packed_fields.h"
#include "store/far/wire.h"
#include "test/support/unit.h"

#define LINES 64
#define BASE ((char *)((uintptr_t)1 << 40))

static mai_line lines[LINES];
static mai_region region = {
    .base = BASE, .bytes = LINES * MAI_UNIT_BYTES, .count = LINES, .line = lines};
static mai_errand loop = {.strand_count = 2};
static mai_strand operands[2];

/* Makes an invocation whose operands start within `spread` bytes of the middle of the region. */
static mai_invocation make_invocation(uint64_t *seed, size_t spread, uint64_t most_stride,
                                      uint64_t count)
{
    for (size_t i = 0; i < 2; i++) {
        int64_t stride = (int64_t)random_below(seed, 2 * most_stride) - (int64_t)most_stride;
        operands[i] = (mai_strand){BASE + region.bytes / 2 + random_below(seed, spread),
                                   i > 0 && random_below(seed, 2) ? operands[0].stride : stride};
        loop.bytes[i] = (uint8_t)(1 << random_below(seed, 4));
        loop.uses[i] = (uint8_t)(1 + random_below(seed, 3));
    }
    return (mai_invocation){&loop, .operands = operands, .regions = {&region, &region},
                            .count = count};
}

static uintptr_t element(size_t operand, uint64_t trip)
{
    return (uintptr_t)operands[operand].first + trip * (uint64_t)operands[operand].stride;
}

TEST(chunks_are_as_long_as_can_be_within_units)
{
    uint64_t seed = 1;
    int straddling = 0;
    for (int round = 0; round < 300; round++) {
        mai_invocation invocation = make_invocation(&seed, MAI_UNIT_BYTES, 100, 200000);
        for (uint64_t from = 0; from < invocation.count;) {
            mai_loop_chunk chunk = mai_loop_chunk_at(&invocation, from);
            bool cut = chunk.straddles || from + chunk.count == invocation.count;
            for (size_t i = 0; !chunk.straddles && i < 2; i++) {
                uintptr_t unit = element(i, from) / MAI_UNIT_BYTES;
                uintptr_t last = element(i, from + chunk.count - 1);
                uintptr_t next = element(i, from + chunk.count);
                assert_ptr_equal(chunk.lines[i], &lines[unit - (uintptr_t)BASE / MAI_UNIT_BYTES]);
                assert_true(last / MAI_UNIT_BYTES == unit &&
                            (last + loop.bytes[i] - 1) / MAI_UNIT_BYTES == unit);
                cut |= next / MAI_UNIT_BYTES != unit ||
                       (next + loop.bytes[i] - 1) / MAI_UNIT_BYTES != unit;
            }
            assert_true(cut && chunk.count > 0 && (!chunk.straddles || chunk.count == 1));
            straddling += chunk.straddles;
            from += chunk.count;
        }
    }
    assert_true(straddling > 10);
}

/* Whether a written byte would have two copies among the packed fields. */
static bool shares_a_byte(uint64_t count)
{
    for (uint64_t a = 0; a < 2 * count; a++) {
        for (uint64_t b = 0; loop.uses[a % 2] & MAI_STRAND_WRITES && b < 2 * count; b++) {
            bool same_copy = a % 2 == b % 2 && (a == b || operands[a % 2].stride == 0);
            if (!same_copy && element(a % 2, a / 2) < element(b % 2, b / 2) + loop.bytes[b % 2] &&
                element(b % 2, b / 2) < element(a % 2, a / 2) + loop.bytes[a % 2])
                return true;
        }
    }
    return false;
}

TEST(operands_that_share_a_written_byte_are_never_separable)
{
    uint64_t seed = 2;
    int separated = 0;
    for (int round = 0; round < 5000; round++) {
        mai_invocation invocation = make_invocation(&seed, 64, 40, 12);
        bool separable = mai_operands_are_separable(&invocation);
        assert_false(separable && shares_a_byte(invocation.count));
        separated += separable && loop.uses[0] & MAI_STRAND_WRITES &&
                     operands[0].stride == operands[1].stride;
    }
    assert_true(separated > 200);
}

TEST(fields_of_the_same_records_pass_their_bytes_once)
{
    mai_invocation invocation = {&loop, .operands = operands, .regions = {&region, &region},
                                 .count = 1};
    operands[0] = (mai_strand){BASE, 128};
    operands[1] = (mai_strand){BASE + 8, 128};
    assert_true(mai_invocation_bytes_per_trip(&invocation) == 128);
    operands[1].first += region.bytes / 2;
    assert_true(mai_invocation_bytes_per_trip(&invocation) == 256);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(chunks_are_as_long_as_can_be_within_units),
        cmocka_unit_test(operands_that_share_a_written_byte_are_never_separable),
        cmocka_unit_test(fields_of_the_same_records_pass_their_bytes_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
