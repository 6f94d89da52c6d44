// Static arrays are tiered as heap arrays are, and keep their contents from the first byte to the
// last.
// RUN: %cc %s -o %t && %tight %t
// RUN: %if hard-cap %{ %capped 64M %t %}
#include "churn.h"
#include "inspect.h"

#define BYTES (40 * MIB + 8)

static _Alignas(8) char first[BYTES], second[BYTES];
static uint64_t initialized[MIB] = {[1] = 11, [MIB / 2] = 12, [MIB - 1] = 13};

int main(void)
{
    REQUIRE(stats().managed_allocations == 3 && second[BYTES / 2] == 0);
    fill(first, BYTES, 1);
    FILE *file = tmpfile();
    churn background;
    start_churn(&background, second, BYTES);
    while (background.rounds < 3) {
        fill(second, BYTES, 0);
        REQUIRE(pwrite(fileno(file), first, BYTES, 0) == BYTES);
        REQUIRE(pread(fileno(file), second, BYTES, 0) == BYTES && holds(second, BYTES, 1));
    }
    stop_churn(&background);

    pid_t child = fork();
    if (child == 0) {
        fill(first, BYTES, 2);
        _exit(!holds(first, BYTES, 2));
    }
    REQUIRE(exits_well(child) && holds(first, BYTES, 1));
    volatile uint64_t *words = initialized;
    words[MIB / 2 + 1] = 14;
    REQUIRE(mai_reclaim_all() == 0 && is_cold(first + BYTES / 2) && is_cold(initialized + MIB / 2));
    REQUIRE(words[1] == 11 && words[MIB / 2] == 12 && words[MIB / 2 + 1] == 14 &&
            words[MIB - 1] == 13);
}
