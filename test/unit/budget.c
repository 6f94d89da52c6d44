// RUN: timeout 60 %build/test/unit_budget
// The budget's total follows the memory outside frames, and not the program's use of its frames.
#include "cache/core/budget.h"
#include "cache/core/state.h"
#include "heap/region.h"
#include "os/memory.h"
#include "os/settings_parser.h"
#include "test/support/unit.h"

#include <string.h>

#define LINES 8

/* The program fills this line as soon as the budget has counted it as untouched. */
static char *filled_when_counted;

size_t real_resident_bytes(void *at, size_t bytes) __asm__("__real_mai_resident_bytes");
size_t wrap_resident_bytes(void *at, size_t bytes) __asm__("__wrap_mai_resident_bytes");

size_t wrap_resident_bytes(void *at, size_t bytes)
{
    size_t resident = real_resident_bytes(at, bytes);
    if (at == filled_when_counted) {
        memset(at, 1, bytes);
        filled_when_counted = NULL;
    }
    return resident;
}

static size_t measured_total(void)
{
    mai_cache_lock();
    mai_budget_measure();
    mai_cache_unlock();
    return mai_budget_total();
}

TEST(a_frame_that_is_touched_during_a_measurement_costs_nothing)
{
    char *data = mai_region_allocate((mai_request){.bytes = LINES * mai_line_size()});
    assert_non_null(data);
    const mai_line *lines = mai_region_of(data)->line;
    size_t before = measured_total();

    /* This growth makes the next measurement count the frames again. */
    memset(mai_line_address(&lines[1]), 1, mai_line_size());
    filled_when_counted = mai_line_address(&lines[2]);
    size_t after = measured_total();
    assert_null(filled_when_counted);
    assert_true(after + mai_line_size() / 2 > before);
    mai_region_free(mai_region_of(data));
}

TEST(unmanaged_memory_comes_out_of_the_total)
{
    size_t before = measured_total();
    char *unmanaged = test_malloc(LINES * mai_line_size());
    memset(unmanaged, 1, LINES * mai_line_size());
    assert_true(measured_total() + (LINES - 1) * mai_line_size() < before);
    test_free(unmanaged);
}

static void publish(void)
{
}

int main(void)
{
    mai_settings_load();
    mai_settings.max_rss = mai_memory_usage().anonymous + 256 * MIB;
    mai_cache.hooks = (mai_cache_hooks){.publish = publish, .drop_spares = mai_heap_drop_spares};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_frame_that_is_touched_during_a_measurement_costs_nothing),
        cmocka_unit_test(unmanaged_memory_comes_out_of_the_total),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
