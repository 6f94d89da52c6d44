// RUN: %build/test/unit_access
#include "cache/core/access.h"
#include "os/sys.h"
#include "test/support/unit.h"

#include <string.h>

#define SPACE 4096

static int64_t random_stride(uint64_t *seed, uint64_t most)
{
    return (int64_t)random_below(seed, 2 * most + 1) - (int64_t)most;
}

/* The model marks every byte that a two-level nest writes. */
TEST(an_overwrite_is_believed_only_if_it_fills_its_range)
{
    uint64_t seed = 1;
    int believed = 0;
    for (int step = 0; step < 20000; step++) {
        size_t bytes = 1 + random_below(&seed, 8);
        int64_t inner = random_stride(&seed, 10);
        int64_t outer = random_stride(&seed, 60);
        uint64_t count = 1 + random_below(&seed, 8);
        uint64_t trips = 1 + random_below(&seed, 8);
        bool written[SPACE] = {0};
        for (int64_t i = 0; i < (int64_t)trips; i++) {
            for (int64_t j = 0; j < (int64_t)count; j++)
                memset(written + SPACE / 2 + i * outer + j * inner, true, bytes);
        }

        mai_loop_access access = {.first = SPACE / 2,
                                  .span = bytes,
                                  .stride = outer,
                                  .bytes = bytes,
                                  .use = MAI_USE_OVERWRITE};
        mai_access_repeat(&access, inner, count);
        mai_accesses_check_proofs(&access, 1, trips);
        mai_range range = mai_access_range(&access, 0, trips);
        assert_ptr_equal(memchr(written, true, SPACE), written + range.low);
        assert_ptr_equal(memrchr(written, true, SPACE), written + range.high - 1);
        if (access.use == MAI_USE_OVERWRITE) {
            assert_null(memchr(written + range.low, false, range.high - range.low));
            believed++;
        }
    }
    assert_true(believed > 1000);
}

TEST(a_read_of_one_byte_of_it_forbids_an_overwrite)
{
    for (uintptr_t at = 1799; at <= 1800; at++) {
        mai_loop_access accesses[] = {
            {.first = 1000, .span = 8, .stride = 8, .use = MAI_USE_OVERWRITE},
            {.first = at, .span = 8, .use = MAI_USE_READ}};
        mai_accesses_check_proofs(accesses, 2, 100);
        assert_int_equal(accesses[0].use, at < 1800 ? MAI_USE_WRITE : MAI_USE_OVERWRITE);
    }
}

/* As in `if (i >= lag) s += a[i - lag]`, with an array at a low address. */
TEST(a_read_that_starts_below_address_0_still_forbids_an_overwrite)
{
    mai_loop_access accesses[] = {
        {.first = 1000, .span = 8, .stride = 8, .use = MAI_USE_OVERWRITE},
        {.first = (uintptr_t)-600, .span = 8, .stride = 8, .use = MAI_USE_READ}};
    mai_accesses_check_proofs(accesses, 2, 200);
    assert_int_equal(accesses[0].use, MAI_USE_OVERWRITE);
    mai_accesses_check_proofs(accesses, 2, 201);
    assert_int_equal(accesses[0].use, MAI_USE_WRITE);
}

TEST(wild_bounds_saturate)
{
    mai_loop_access access = {.first = 1000, .span = 8, .stride = INT64_MIN, .bytes = 8};
    mai_access_repeat(&access, INT64_MAX, UINT64_MAX);
    mai_range range = mai_access_range(&access, 0, UINT64_MAX);
    assert_true(range.low == 0 && range.high > UINT32_MAX);

    access = (mai_loop_access){.first = 1000, .span = 8, .stride = 8, .bytes = 8};
    mai_access_repeat(&access, -8, UINT64_MAX);
    range = mai_access_range(&access, 0, 10);
    assert_true(range.low == 0 && range.high == 1080);
}

TEST(near_accesses_merge_and_distant_ones_do_not)
{
    mai_loop_access accesses[] = {{.first = 0, .span = 8, .stride = 8},
                                  {.first = 1600, .span = 8, .stride = 8},
                                  {.first = 90000, .span = 8, .stride = 8},
                                  {.first = 800, .span = 8, .stride = 8, .use = MAI_USE_WRITE}};
    assert_int_equal(mai_accesses_merge(accesses, 4, 1000, 1000), 2);
    assert_int_equal(accesses[0].span, 1608);
    assert_int_equal(accesses[0].use, MAI_USE_WRITE);
}

/* Two doubles of each row of a plane, for one plane of a grid in each iteration. */
static mai_loop_access face(uintptr_t first, size_t row_bytes, size_t rows)
{
    mai_loop_access access = {
        .first = first, .span = 16, .bytes = 16, .stride = (int64_t)(row_bytes * (rows + 2))};
    mai_access_repeat(&access, (int64_t)row_bytes, rows);
    return access;
}

TEST(an_access_is_scattered_only_if_it_leaves_most_pages_alone)
{
    mai_loop_access short_rows[] = {face(MIB, 2064, 256), face(MIB + 2048, 2064, 256)};
    assert_false(mai_access_scattered(&short_rows[0]));
    assert_int_equal(mai_accesses_merge(short_rows, 2, 256, MIB), 1);
    assert_false(mai_access_scattered(&short_rows[0]));

    mai_loop_access every_third_page = face(MIB, 3 * mai_page_bytes(), 256);
    assert_false(mai_access_scattered(&every_third_page));
    mai_loop_access long_rows = face(MIB, 64 * mai_page_bytes(), 256);
    assert_true(mai_access_scattered(&long_rows));
    mai_loop_access one_row = {.first = MIB, .span = 2064, .bytes = 2064, .stride = MIB / 2};
    assert_true(mai_access_scattered(&one_row));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_overwrite_is_believed_only_if_it_fills_its_range),
        cmocka_unit_test(a_read_of_one_byte_of_it_forbids_an_overwrite),
        cmocka_unit_test(a_read_that_starts_below_address_0_still_forbids_an_overwrite),
        cmocka_unit_test(wild_bounds_saturate),
        cmocka_unit_test(near_accesses_merge_and_distant_ones_do_not),
        cmocka_unit_test(an_access_is_scattered_only_if_it_leaves_most_pages_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
