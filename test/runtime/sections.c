// Each part of a plan changes what is in memory. The plan has a section for each of two arrays.
// REQUIRES: hard-cap
// RUN: %cc %s -o %t && %cc %s %remarks 2>&1 | grep -oP 'sections.c.* allocation site \K\w+' > %t.ids
// DEFINE: %{section} = {"name": "%%s", %%s, "sites": [{"id": "%%s"}]}
// DEFINE: %{plan} = plan() { printf '{"format": "mai-plan", "version": 1, "sections": [%{section}, %{section}]}' \
// DEFINE:   first "\"structure\": $1" $(head -1 %t.ids) second '"structure": "ring"' $(tail -1 %t.ids) > %t.json; }; plan
// DEFINE: %{run} = %capped 96M env MAI_PLAN=%t.json %t
//
// RUN: %{plan} '"fully-associative", "line": "4K", "worth": 999' && %{run} phases
// RUN: %{plan} '"set-associative", "line": "4K", "worth": 999' && %{run} working-set
// RUN: %{plan} '"resident"' && test $(%{run} idle) = 12
// RUN: %{plan} '"ring"' && test $(%{run} idle) -lt 6
//
// RUN: %{plan} '"ring", "share": "10%"' && test $(%{run} share) -le 8
// RUN: %{plan} '"ring", "share": "70%"' && test $(%{run} share) -ge 24
// RUN: %{plan} '"ring"' && test $(%{run} reread) -le 40
// RUN: %{plan} '"ring", "eviction": "lru"' && test $(%{run} reread) -ge 55
// RUN: %{plan} '"ring", "prefetch": 1' && test $(%{run} ahead) -le 2
// RUN: %{plan} '"ring", "prefetch": 1, "line": "8M"' && test $(%{run} ahead) -ge 4
// RUN: %{plan} '"ring", "prefetch": 12' && test $(%{run} ahead) -ge 11
// RUN: %{plan} '"fully-associative", "line": "64K"' && test $(%{run} records) -lt 100
// RUN: test $(MAI_DISABLE=pieces %{run} records) -gt 1000
//
// Without a plan, the runtime detects the randomly accessed array by itself.
// RUN: %capped 96M %t phases
#include "inspect.h"

#define STREAM_BYTES (160 * MIB)
#define RECORD_BYTES (MIB / 16)
#define TIMEOUT_SECONDS 60

static char *first, *second;
static uint64_t seed, updates;

static size_t resident_lines(const char *start, size_t bytes)
{
    size_t count = 0;
    for (size_t at = LINE / 2; at < bytes; at += LINE)
        count += !is_cold(start + at);
    return count;
}

static void sweep(void)
{
    REQUIRE(holds(second, STREAM_BYTES, 2));
}

static void update_at_random(char *table, size_t bytes)
{
    for (int i = 0; i < 30000; i++, updates++)
        ((volatile uint64_t *)table)[random_below(&seed, bytes / 8)]++;
}

/*
 * Passes over the second array, and updates `table` at random if `updating` is set, until from
 * `least` to `most` lines of `table` are resident.
 */
static void run_until(char *table, size_t bytes, int updating, size_t least, size_t most)
{
    for (double end = seconds() + TIMEOUT_SECONDS;;) {
        for (size_t at = 0; at < STREAM_BYTES; at += STREAM_BYTES / 8) {
            REQUIRE(holds(second + at, STREAM_BYTES / 8, 2 + 3 * at / 8));
            if (updating)
                update_at_random(table, bytes);
        }
        size_t count = resident_lines(table, bytes);
        if (count >= least && count <= most)
            return;
        REQUIRE(seconds() < end);
    }
}

static void check_updates(size_t bytes)
{
    for (size_t i = 0; i < bytes / 8; i++)
        updates -= ((uint64_t *)first)[i] - (1 + 3 * i);
    REQUIRE(updates == 0);
}

/* Returns how many lines are resident ahead of a loop, a third of the way through. */
static size_t look_ahead(size_t bytes)
{
    size_t count = 0;
    REQUIRE(mai_reclaim_all() == 0);
    for (size_t at = 0; at < bytes; at += 8) {
        REQUIRE(*(uint64_t *)(first + at) == 1 + 3 * at / 8);
        if (at == bytes / 3 / LINE * LINE + LINE / 4) {
            sleep(1);
            count = resident_lines(first + at + LINE - LINE / 4, bytes / 2);
        }
    }
    return count;
}

static long read_records(size_t bytes)
{
    REQUIRE(mai_reclaim_all() == 0);
    usleep(300000);
    long faults = usage_of(RUSAGE_SELF).ru_majflt;
    for (int i = 0; i < 150; i++) {
        size_t at = random_below(&seed, bytes / RECORD_BYTES) * RECORD_BYTES;
        REQUIRE(holds(first + at, RECORD_BYTES, 1 + 3 * at / 8));
    }
    return usage_of(RUSAGE_SELF).ru_majflt - faults;
}

static size_t measure(const char *what, size_t bytes)
{
    if (strcmp(what, "ahead") == 0)
        return look_ahead(bytes);
    if (strcmp(what, "records") == 0)
        return (size_t)read_records(bytes);
    size_t read = 0;
    for (int round = 0; round < 12; round++) {
        read = stats().policy_migration_read_bytes;
        if (strcmp(what, "idle") != 0)
            REQUIRE(holds(first, bytes, 1));
        if (strcmp(what, "reread") != 0)
            sweep();
    }
    return strcmp(what, "reread") == 0 ? (stats().policy_migration_read_bytes - read) / LINE
                                       : resident_lines(first, bytes);
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    int phases = strcmp(argv[1], "phases") == 0;
    size_t bytes = phases || strcmp(argv[1], "idle") == 0 ? 24 * MIB : 120 * MIB;
    first = malloc(bytes);
    second = malloc(STREAM_BYTES);
    REQUIRE(first && second);
    fill(first, bytes, 1);
    fill(second, STREAM_BYTES, 2);
    if (phases) {
        REQUIRE(mai_reclaim_all() == 0);
        run_until(first, bytes, 1, 12, 12);
        run_until(first, bytes, 0, 0, 3);
        run_until(first, bytes, 1, 12, 12);
    } else if (strcmp(argv[1], "working-set") == 0) {
        REQUIRE(mai_reclaim_all() == 0);
        run_until(first + 50 * MIB, 16 * MIB, 1, 8, 8);
        REQUIRE(resident_lines(first, bytes) <= 12);
    } else {
        printf("%zu\n", measure(argv[1], bytes));
    }
    check_updates(bytes);
}
