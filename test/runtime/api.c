// The functions of mai.h work for a program that was written for the earlier runtime.
// RUN: %plain -Wall -Werror %s %libmai -o %t && env MAI_MAX_RSS=256M %t
// RUN: env MAI_MAX_RSS=off MAI_RECLAIM_POLICY=donthneed %t
// RUN: env MAI_RECLAIM_POLICY=pageout %t
// RUN: %if seccomp %{ env MAI_RECLAIM_POLICY=pageout %refuse pageout %t %}
// RUN: env MAI_ENABLE=0 %t off
#include <malloc_interceptor.h>

#include "inspect.h"

#define BYTES (40 * MIB)

typedef int (*range_function)(void *, size_t);
static const range_function range_functions[] = {mai_reclaim_range, mai_prefetch,
                                                 mai_prepare_write};

static size_t resident_pages(void)
{
    size_t before = stats().hotness_resident_pages;
    REQUIRE(mai_sample_hotness() == 0);
    return stats().hotness_resident_pages - before;
}

static void check_arguments(char *block, int managed)
{
    char local[64];
    for (size_t i = 0; i < 3; i++) {
        range_function function = range_functions[i];
        REQUIRE(function(local, sizeof local) == 0 && function(NULL, 0) == 0);
        REQUIRE(function(NULL, 1) == -1 && errno == EINVAL);
        REQUIRE(function(block, SIZE_MAX) == -1 && errno == EINVAL);
        REQUIRE(function(block + BYTES - 1, 2) == -managed);
    }
    REQUIRE(mai_get_stats(NULL) == -1 && errno == EINVAL);
}

static void check_sizes_of_stats(void)
{
    MaiStats room[2];
    memset(room, 0xff, sizeof room);
    REQUIRE(mai_get_stats_sized(room, offsetof(MaiStats, arena_size)) == 0);
    REQUIRE(room[0].enabled == 1 && room[0].threshold <= 32 * MIB &&
            room[0].arena_size == SIZE_MAX);
    REQUIRE(mai_get_stats(room) == 0 && room[0].live_managed_bytes == BYTES);
    REQUIRE(room[0].policy_demotions == SIZE_MAX);
    REQUIRE(mai_get_stats_sized(room, sizeof room) == 0 && room[1].threshold == 0);
}

static void check_moves(char *block)
{
    REQUIRE(resident_pages() == 64 && mai_reclaim_range(block + 9 * MIB, 2 * MIB) == 0);
    REQUIRE(is_cold(block + 10 * MIB) && !is_cold(block) && !is_cold(block + 20 * MIB));
    size_t resident = stats().current_rss_bytes;
    REQUIRE(mai_reclaim_all() == 0 && resident_pages() == 0 && stats().reclaim_calls == 2);
    REQUIRE(stats().current_rss_bytes < resident - 30 * MIB && stats().reclaimed_bytes >= BYTES);

    /* What was written to cold lines leaves the page cache too. */
    fill(block, BYTES, 2);
    REQUIRE(mai_reclaim_all() == 0 && resident_pages() == 0);
    REQUIRE(mai_prefetch(block, BYTES) == 0 && !is_cold(block) && !is_cold(block + BYTES - 1));
    REQUIRE(holds(block, BYTES, 2) && stats().promoted_to_anon_bytes >= BYTES);

    size_t from = 3 * MIB + 8;
    size_t to = BYTES - 5 * MIB - 16;
    REQUIRE(mai_reclaim_all() == 0);
    size_t read = stats().policy_migration_read_bytes;
    REQUIRE(mai_prepare_write(block + from, to - from) == 0 && !is_cold(block + 20 * MIB));
    REQUIRE(stats().policy_migration_read_bytes - read == 2 * LINE);
    REQUIRE(holds(block, from, 2) && holds(block + to, BYTES - to, 2 + 3 * to / 8));
    fill(block + from, to - from, 2 + 3 * from / 8);
    REQUIRE(mai_reclaim_all() == 0 && holds(block, BYTES, 2));
}

static void check_counters(void)
{
    MaiStats before = stats();
    void *page = mmap(NULL, PAGE, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(munmap(mremap(page, PAGE, 2 * PAGE, MREMAP_MAYMOVE), 2 * PAGE) == 0 &&
            brk(sbrk(0)) == 0);
    free(filled(BYTES, 0));
    MaiStats after = stats();
    REQUIRE(after.mmap_calls == before.mmap_calls + 1 &&
            after.munmap_calls == before.munmap_calls + 1);
    REQUIRE(after.mremap_calls == 1 && after.brk_calls == 1 && after.sbrk_calls == 1);
    REQUIRE(after.managed_frees == 1 && after.high_water_managed_bytes == 2 * BYTES);

    malloc_interceptor_detach();
    free(filled(BYTES, 0));
    REQUIRE(stats().managed_allocations == 2 && malloc_interceptor_attach() == 0);
    free(filled(BYTES, 0));
    REQUIRE(stats().managed_allocations == 3);
}

int main(int argc, char **argv)
{
    int on = argc == 1;
    char *block = filled(BYTES, 1);
    REQUIRE(argv[0] && stats().enabled == on);
    check_arguments(block, on);
    if (on) {
        check_sizes_of_stats();
        check_moves(block);
        check_counters();
    }
    REQUIRE(mai_reclaim_all() == 0 && mai_sample_hotness() == 0);
    free(block);
}
