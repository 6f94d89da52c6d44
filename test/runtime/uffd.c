// The uffd pager's own settings take effect. The other tests check what it has in common with the
// mapped pager, on both pagers.
// REQUIRES: userfaultfd, seccomp
// RUN: %plain %s %libmai -o %t && %plain %support/sweep.c %libmai -o %t.sweep
// DEFINE: %{run} = %tight MAI_UFFD_PAGER=required MAI_MAX_RSS=128M
// RUN: %{run} %t plain
// RUN: %{run} %refuse uffdio_move %t plain
// RUN: %{run} %refuse io_uring,o_direct,huge_pages,dontunmap %t plain
// RUN: %{run} MAI_UFFD_RESIDENT_LIMIT=32M %t limit
// RUN: %{run} MAI_UFFD_RESIDENT_LIMIT=32M MAI_UFFD_RESIDENT_LOW_LIMIT=8M %t low
// RUN: %{run} MAI_UFFD_PREFETCH_CHUNKS=6 %t readahead 6
// RUN: %{run} MAI_UFFD_PREFETCH_CHUNKS=1 %t readahead 1
// RUN: %if write-tracking %{ %{run} MAI_UFFD_CLEAN_SHADOW=1 %t shadow 1 %}
// RUN: %{run} MAI_UFFD_CLEAN_SHADOW=1 %refuse pagemap_scan %t shadow 0
// RUN: %cc %S/stress.c -o %t.stress
// RUN: %{run} MAI_MAX_RSS=48M MAI_UFFD_CLEAN_SHADOW=1 %t.stress 2 3000
//
// RUN: not %{run} %refuse userfaultfd %t.sweep 1 2>&1 | FileCheck %s
// CHECK: MAI_UFFD_PAGER is required, but userfaultfd cannot be used: Operation not permitted
// RUN: %{run} MAI_UFFD_PAGER=auto %refuse userfaultfd %t fallback
#include "inspect.h"

#define LINES 96
#define BYTES (LINES * LINE)

static char *block;

static size_t count_resident(void)
{
    size_t resident = 0;
    for (size_t line = 0; line < LINES; line++)
        resident += is_in_memory(block + line * LINE);
    return resident;
}

static void touch(size_t line)
{
    (void)*(volatile char *)(block + line * LINE);
}

static void plain(void)
{
    REQUIRE(count_mappings(block) == 0 && is_cold(block) && count_resident() == 0);
    size_t mappings = count_mappings(NULL);
    for (size_t line = 0; line < LINES / 2; line += 2)
        touch(line);
    MaiStats now = stats();
    REQUIRE(now.uffd_pager_available && now.uffd_faults > 0 && now.uffd_evictions > 0);
    REQUIRE(now.uffd_resident_bytes >= LINES / 4 * LINE && now.uffd_fallbacks == 0);
    REQUIRE(count_mappings(NULL) < mappings + LINES / 2);
}

/* Returns the least that was in memory after the limit had been reached. */
static size_t stay_within_limit(void)
{
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < LINES / 2; i++) {
        REQUIRE(mai_prefetch(block + i * LINE, LINE) == 0);
        usleep(5000);
        size_t resident = count_resident();
        REQUIRE(resident <= 32 * MIB / LINE + 1);
        least = i >= 32 * MIB / LINE && resident < least ? resident : least;
    }
    return least;
}

static void check_readahead(size_t lines)
{
    touch(50);
    EVENTUALLY(count_resident() == lines);
    usleep(50000);
    REQUIRE(count_resident() == lines && is_in_memory(block + (50 + lines - 1) * LINE));
}

static void shadow(size_t write_faults)
{
    REQUIRE(mai_prefetch(block, 8 * LINE) == 0 && holds(block, 8 * LINE, 1));
    MaiStats before = stats();
    fill(block, 8, 2);
    REQUIRE(mai_reclaim_all() == 0 && holds(block, 8, 2));
    MaiStats after = stats();
    REQUIRE(after.policy_clean_shadow_write_faults ==
            before.policy_clean_shadow_write_faults + write_faults);
    REQUIRE(after.policy_migration_write_bytes == before.policy_migration_write_bytes + LINE);
    REQUIRE(after.policy_clean_shadow_write_skipped_bytes >=
            before.policy_clean_shadow_write_skipped_bytes + 7 * LINE);
    fill(block, 8, 1);
}

int main(int argc, char **argv)
{
    block = aligned_alloc(LINE, BYTES);
    REQUIRE(argc > 1 && block);
    fill(block, BYTES, 1);
    REQUIRE(mai_reclaim_all() == 0);
    if (strcmp(argv[1], "plain") == 0)
        plain();
    else if (strcmp(argv[1], "limit") == 0)
        REQUIRE(stay_within_limit() >= 24 * MIB / LINE);
    else if (strcmp(argv[1], "low") == 0)
        REQUIRE(stay_within_limit() <= 16 * MIB / LINE);
    else if (strcmp(argv[1], "readahead") == 0)
        check_readahead(strtoul(argv[2], NULL, 10));
    else if (strcmp(argv[1], "shadow") == 0)
        shadow(strtoul(argv[2], NULL, 10));
    else
        REQUIRE(!stats().uffd_pager_available && stats().uffd_fallbacks == 1 &&
                count_mappings(block));
    REQUIRE(holds(block, BYTES, 1));
}
