// RUN: %build/test/unit_int8
#include "pool/adapters/int8.h"
#include "include/mai_adapters.h"
#include "test/support/unit.h"

#include <float.h>
#include <math.h>

#define MOST 200

TEST(the_error_is_bounded_and_never_grows_at_any_magnitude)
{
    uint64_t seed = 1;
    for (int round = 0; round < 20000; round++) {
        size_t count = 1 + random_below(&seed, MOST);
        int exponent = (int)random_below(&seed, 277) - 150;
        float values[MOST];
        float largest[MOST / MAI_INT8_GROUP + 1] = {0};
        for (size_t i = 0; i < count; i++) {
            values[i] = ldexpf((float)random_below(&seed, 1 << 24) / (1 << 23) - 1, exponent);
            largest[i / MAI_INT8_GROUP] = fmaxf(largest[i / MAI_INT8_GROUP], fabsf(values[i]));
        }
        assert_int_equal(mai_int8_check(values, count), count);
        char *once = malloc(mai_int8_bytes(count));
        float *back = malloc(count * sizeof *back);
        mai_int8_encode(once, values, count);
        mai_int8_decode(back, once, count);
        for (size_t i = 0; i < count; i++)
            assert_true(fabsf(back[i] - values[i]) <=
                        fmaxf(largest[i / MAI_INT8_GROUP] / 253, FLT_MIN));
        mai_int8_encode(once, back, count);
        mai_int8_decode(values, once, count);
        assert_memory_equal(values, back, count * sizeof *back);
        free(once);
        free(back);
    }
}

TEST(what_cannot_be_encoded_is_found)
{
    assert_int_equal(mai_int8_check((float[]){1, NAN}, 2), 1);
    assert_int_equal(mai_int8_check((float[]){-INFINITY}, 1), 0);
    assert_int_equal(mai_int8_check((float[]){0, 0, FLT_MAX}, 3), 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_error_is_bounded_and_never_grows_at_any_magnitude),
        cmocka_unit_test(what_cannot_be_encoded_is_found)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
