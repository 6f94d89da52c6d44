// RUN: %build/test/unit_number
#include "os/number.h"
#include "test/support/unit.h"

static size_t parsed(const char *text)
{
    size_t bytes = 0;
    return mai_parse_size(text, &bytes) ? bytes : 0;
}

TEST(sizes_may_be_spelled_in_several_ways)
{
    static const char *const spellings[] = {"8G", "8g", "8GB", "8GiB", "8 gib", "8192M", "8.0G"};
    for (size_t i = 0; i < MAI_COUNT(spellings); i++)
        assert_int_equal(parsed(spellings[i]), 8 * MAI_GIB);
    assert_int_equal(parsed("1.5G"), 1536 * MAI_MIB);
    assert_int_equal(parsed("4096"), 4096);
}

TEST(other_text_is_not_a_size)
{
    static const char *const wrong[] = {"",    "G",   "-1G", "0",    "1e9",       "8X",
                                        "8Gi", "8GG", "nan", "1,5G", "99999999T", "8iB"};
    for (size_t i = 0; i < MAI_COUNT(wrong); i++)
        assert_int_equal(parsed(wrong[i]), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sizes_may_be_spelled_in_several_ways),
        cmocka_unit_test(other_text_is_not_a_size),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
