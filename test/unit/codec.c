// RUN: %build/test/unit_codec
#include "store/codec.h"
#include "test/support/unit.h"

#include <string.h>

#define PAGE 4096
#define MOST_BYTES (2 * MAI_MIB)

static char data[MOST_BYTES], compressed[MOST_BYTES], back[MOST_BYTES];

/* Runs of noise, of zeros and of repeats, the first making up about one part in `parts`. */
static void make_data(uint64_t *seed, size_t bytes, uint64_t parts)
{
    for (size_t at = 0; at < bytes;) {
        size_t end = mai_min(at + 1 + random_below(seed, 3000), bytes);
        bool noise = random_below(seed, parts) == 0;
        for (uint64_t same = random_below(seed, 2) * next_random(seed); at < end; at++)
            data[at] = (char)(noise ? next_random(seed) : same >> at % 8 * 8);
    }
}

TEST(what_is_compressed_comes_back_whole_and_within_its_room)
{
    uint64_t seed = 1;
    int kept = 0;
    for (unsigned round = 0; round < 60; round++) {
        size_t bytes = round < 3 ? MOST_BYTES : PAGE * (1 + random_below(&seed, 100));
        unsigned width = round % 3 * 4;
        make_data(&seed, bytes, 1 + random_below(&seed, 12));
        char *room = malloc(bytes / 2);
        size_t size = mai_compress(data, bytes, width, room, bytes / 2);
        assert_true(size <= bytes / 2);
        assert_true(size == 0 || (mai_decompress(room, size, width, back, bytes) &&
                                  memcmp(data, back, bytes) == 0));
        kept += size > 0;
        free(room);
    }
    assert_in_range(kept, 20, 58);
}

TEST(the_shuffle_pays_for_floating_point)
{
    for (size_t i = 0; i < MOST_BYTES / sizeof(double); i++)
        memcpy(data + i * sizeof(double), &(double){1000 + (double)i / 64}, sizeof(double));
    size_t plain = mai_compress(data, MOST_BYTES, 0, compressed, MOST_BYTES);
    assert_in_range(mai_compress(data, MOST_BYTES, sizeof(double), compressed, MOST_BYTES), 1,
                    plain / 4);
}

TEST(damage_stays_within_the_buffers_and_a_short_line_is_refused)
{
    uint64_t seed = 2;
    const size_t bytes = 64 * (size_t)PAGE;
    make_data(&seed, bytes, 8);
    size_t size = mai_compress(data, bytes, 8, compressed, bytes);
    assert_false(mai_decompress(compressed, size - 1, 8, back, bytes));
    for (int round = 0; round < 200; round++) {
        char *damaged = memcpy(malloc(size), compressed, size);
        char *line = malloc(bytes);
        uint8_t *byte = (uint8_t *)damaged + random_below(&seed, round % 2 ? size : 8);
        *byte ^= (uint8_t)(1 + random_below(&seed, 255));
        mai_decompress(damaged, size, 8, line, bytes);
        free(damaged);
        free(line);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_is_compressed_comes_back_whole_and_within_its_room),
        cmocka_unit_test(the_shuffle_pays_for_floating_point),
        cmocka_unit_test(damage_stays_within_the_buffers_and_a_short_line_is_refused),
    };
    mai_codec_load();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
