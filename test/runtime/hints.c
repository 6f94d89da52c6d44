// Each kind of hint changes what the runtime does, sooner than the predictor could learn the
// pattern. The result depends on when the runtime's background thread is scheduled, so a busy
// machine may need another try.
// ALLOW_RETRIES: 2
// REQUIRES: pagemap
// RUN: %plain %s %libmai -o %t && %tight MAI_MAX_RSS=80M %t
#include "inspect.h"

#include <errno.h>

#define LINES 96
#define BYTES (LINES * LINE)

static char *cold_block(void)
{
    char *block = aligned_alloc(LINE, BYTES);
    REQUIRE(block);
    fill(block, BYTES, 1);
    REQUIRE(mai_reclaim_all() == 0);
    return block;
}

static void touch(const char *at)
{
    (void)*(const volatile char *)at;
}

static size_t count_resident(const char *block, size_t from, size_t to)
{
    size_t resident = 0;
    for (size_t line = from; line < to; line++)
        resident += !is_cold(block + line * LINE);
    return resident;
}

static size_t pages_in_memory(const char *line)
{
    size_t pages = 0;
    for (size_t at = 0; at < LINE; at += PAGE)
        pages += is_in_memory(line + at);
    return pages;
}

static void finish(char *block)
{
    REQUIRE(holds(block, BYTES, 1));
    free(block);
}

static void sequential(void)
{
    char *block = cold_block();
    MaiHintOptions options = {.size = sizeof options, .window_bytes = 12 * LINE};
    REQUIRE(mai_hint_range(block, BYTES, MAI_HINT_SEQUENTIAL, &options) == 0);
    EVENTUALLY((touch(block + 40 * LINE), count_resident(block, 42, 53) >= 8));
    finish(block);
}

static void sparse(void)
{
    char *block = cold_block();
    MaiHintOptions large = {.size = sizeof large, .window_bytes = LINE};
    REQUIRE(mai_hint_range(block, BYTES / 2, MAI_HINT_SPARSE, NULL) == 0);
    REQUIRE(mai_hint_range(block + BYTES / 2, BYTES / 2, MAI_HINT_SPARSE, &large) == 0);
    size_t single_pages = 0;
    size_t whole_lines = 0;
    for (size_t line = 0; line < 16; line++) {
        touch(block + line * LINE);
        single_pages += pages_in_memory(block + line * LINE) == 1;
        touch(block + BYTES / 2 + line * LINE);
        whole_lines += pages_in_memory(block + BYTES / 2 + line * LINE) > 1;
    }
    /* MAI empties all windows now and then to keep the limit, so only half of them need match. */
    REQUIRE(single_pages >= 8 && whole_lines >= 8 && count_resident(block, 8, 24) == 0);
    REQUIRE(mai_hint_range(block, BYTES, MAI_HINT_NONE, NULL) == 0);
    finish(block);
}

static void hot_set(void)
{
    char *block = cold_block();
    REQUIRE(mai_hint_range(block, 8 * LINE, MAI_HINT_RANDOM_HOTSET, NULL) == 0);
    EVENTUALLY(count_resident(block, 0, 8) == 8);
    MaiHintOptions part = {.size = sizeof part, .hotset_bytes = 2 * LINE};
    REQUIRE(mai_hint_range(block + 8 * LINE, 16 * LINE, MAI_HINT_RANDOM_HOTSET, &part) == 0);
    REQUIRE(count_resident(block, 8, 24) == 0);
    EVENTUALLY((touch(block + 20 * LINE), count_resident(block, 20, 21) == 1));

    for (int round = 0; round < 3; round++)
        REQUIRE(mai_prefetch(block + (size_t)(1 + round) * 24 * LINE, 24 * LINE) == 0);
    REQUIRE(count_resident(block, 0, 8) == 8 && count_resident(block, 20, 21) == 1);
    finish(block);
}

/* This runs first, before any fault has made the runtime set memory aside for windows. */
static void cold(void)
{
    char *block = aligned_alloc(LINE, 24 * LINE);
    REQUIRE(block);
    fill(block, 24 * LINE, 1);
    char *other = aligned_alloc(LINE, BYTES);
    REQUIRE(other && mai_hint_range(block + 6 * LINE, 10 * LINE, MAI_HINT_COLD_RECLAIM, NULL) == 0);
    REQUIRE(count_resident(block, 6, 16) > 4);
    for (size_t line = 48; count_resident(block, 6, 16) > 4; line++)
        REQUIRE(line < LINES && mai_prefetch(other + line * LINE, LINE) == 0);
    REQUIRE(count_resident(block, 0, 6) + count_resident(block, 16, 24) >= 13);
    REQUIRE(holds(block, 24 * LINE, 1));
    free(block);
    free(other);
}

static void bad_arguments(void)
{
    char *block = filled(4 * MIB, 0);
    char unmanaged[8];
    MaiHintOptions short_options = {.size = 1};
    MaiHintOptions flagged = {.size = sizeof flagged, .flags = 1};
    REQUIRE(mai_hint_range(block, MIB, 99, NULL) == -1 && errno == EINVAL);
    REQUIRE(mai_hint_range(block, MIB, MAI_HINT_SPARSE, &short_options) == -1 && errno == EINVAL);
    REQUIRE(mai_hint_range(block, MIB, MAI_HINT_SPARSE, &flagged) == -1 && errno == EINVAL);
    REQUIRE(mai_hint_range(block, 5 * MIB, MAI_HINT_SPARSE, NULL) == -1 && errno == EINVAL);
    REQUIRE(mai_hint_range(NULL, 1, MAI_HINT_SPARSE, NULL) == -1 && errno == EINVAL);
    REQUIRE(mai_hint_range(NULL, 0, MAI_HINT_SPARSE, NULL) == 0);
    REQUIRE(mai_hint_range(unmanaged, sizeof unmanaged, MAI_HINT_SPARSE, NULL) == 0);
    free(block);
}

int main(void)
{
    cold();
    bad_arguments();
    sequential();
    sparse();
    hot_set();
}
