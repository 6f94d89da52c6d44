// A terabyte that is barely touched costs no memory, no I/O and few mappings.
// RUN: %cc %s -o %t && %tight MAI_MAX_RSS=128M %t
// RUN: %if hard-cap %{ %capped 128M %t %}
#include "inspect.h"

#define TEBIBYTE (MIB << 20)
#define TOUCHES 1000

static void touch(volatile char *block, size_t bytes)
{
    size_t resident = stats().current_rss_bytes;
    size_t written = bytes_written();
    for (size_t i = 0; i < TOUCHES; i++) {
        REQUIRE(block[i * (bytes / TOUCHES)] == 0);
        block[i * (bytes / TOUCHES)] = (char)i;
    }
    REQUIRE(stats().current_rss_bytes < resident + 2 * TOUCHES * PAGE);
    REQUIRE(bytes_written() - written < 4 * TOUCHES * PAGE);
}

int main(void)
{
    char *fits = calloc(100, MIB);
    touch(fits, 100 * MIB);
    free(fits);

    size_t resident = stats().current_rss_bytes;
    char *block = calloc(TEBIBYTE, 1);
    REQUIRE(block && stats().current_rss_bytes < resident + TEBIBYTE / 10000);
    touch(block, TEBIBYTE);

    /* Lines are made resident all over it, each between two cold ones. */
    size_t mappings = count_mappings(NULL);
    for (size_t i = 0; i < TOUCHES; i++)
        REQUIRE(mai_prefetch(block + i * (TEBIBYTE / TOUCHES), 1) == 0);
    REQUIRE(stats().policy_promotions >= TOUCHES && count_mappings(NULL) < mappings + 2 * 128 / 2);
    for (size_t i = 0; i < TOUCHES; i++)
        REQUIRE(block[i * (TEBIBYTE / TOUCHES)] == (char)i);
    free(block);
}
