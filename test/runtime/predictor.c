// In a program that announces nothing, the predictor reads ahead of strided patterns and recorded
// sequences, keeps a working set resident, and wastes little on random access. The result depends
// on when the runtime's background thread is scheduled, so a busy machine may need another try.
// ALLOW_RETRIES: 2
// REQUIRES: pagemap
// RUN: %plain %s %libmai -o %t
// DEFINE: %{run} = %tight MAI_MAX_RSS=96M
// RUN: %{run} %t strided && %{run} %t sequence && %{run} %t working-set && %{run} %t random && %{run} %t unused
// RUN: not %{run} MAI_DISABLE=predictor %t strided
// RUN: %if seccomp %{ %{run} %refuse pagemap_scan %t strided %}
//
// With mai-cc, the predictor leaves announced loops alone.
// RUN: %cc %s -o %t && %{run} %t announced
#include "inspect.h"

#include <dlfcn.h>
#include <sys/syscall.h>

#define LINES 192
#define BYTES (LINES * LINE)

static char *block;

/* Reads a line, slowly enough for the predictor to follow on a busy machine. */
__attribute__((noinline)) static void visit(size_t line)
{
    for (size_t at = line * LINE; at < (line + 1) * LINE; at += 64)
        REQUIRE(*(volatile uint64_t *)(block + at) == 3 * (at / 8));
    usleep(1000);
}

static size_t useful_lines(void)
{
    return stats().policy_prefetch_useful_bytes / LINE;
}

static void strided(void)
{
    size_t before = useful_lines();
    for (size_t i = 0; i < LINES / 2; i++) {
        visit(i);
        visit(LINES - 1 - i);
    }
    REQUIRE(useful_lines() - before > LINES / 4);

    REQUIRE(mai_reclaim_all() == 0);
    before = useful_lines();
    for (size_t i = 0; i < LINES; i += 3)
        visit(i);
    REQUIRE(useful_lines() - before > LINES / 3 / 4);
}

static void recorded_sequence(void)
{
    size_t lines[LINES] = {0};
    uint64_t seed = 1;
    for (size_t i = 0; i < LINES; i++) {
        size_t other = random_below(&seed, i + 1);
        lines[i] = lines[other];
        lines[other] = i;
    }
    size_t before = 0;
    for (int lap = 0; lap < 3; lap++) {
        before = useful_lines();
        for (size_t i = 0; i < LINES; i++)
            visit(lines[i]);
    }
    REQUIRE(useful_lines() - before > LINES / 4);
}

static void working_set(void)
{
    static const size_t set[] = {3, 17, 9, 24};
    size_t resident = 0;
    for (size_t i = 0; i < 2 * LINES; i++) {
        visit(32 + i % (LINES - 32));
        resident += i >= LINES && !is_cold(block + set[i % 4] * LINE);
        visit(set[i % 4]);
    }
    REQUIRE(resident > LINES / 2);
}

static void at_random(void)
{
    MaiStats before = stats();
    uint64_t seed = 2;
    for (size_t i = 0; i < 3 * LINES; i++)
        visit(random_below(&seed, LINES));
    MaiStats after = stats();
    size_t useful = after.policy_prefetch_useful_bytes - before.policy_prefetch_useful_bytes;
    /* Among so few lines, many strided patterns arise by chance. */
    REQUIRE(after.policy_prefetch_bytes - before.policy_prefetch_bytes < useful + 3 * BYTES / 5);
}

/* Makes the system call from inside libc, where the runtime cannot see it. */
static long raw_write(int file, const char *at)
{
    long (*call)(long, ...) = (long (*)(long, ...))(uintptr_t)dlsym(
        dlopen("libc.so.6", RTLD_LAZY | RTLD_NOLOAD), "syscall");
    return call(SYS_write, file, at, 8);
}

/* Lines that were read ahead and never touched end up as usable by the kernel as any other. */
static void unused_readahead(void)
{
    size_t before = stats().policy_prefetch_bytes;
    size_t next = 0;
    EVENTUALLY((visit(next++ % LINES), stats().policy_prefetch_bytes > before + 8 * LINE));
    sleep(1);
    int file = memfd_create("sink", 0);
    for (size_t line = 0; line < LINES; line++) {
        const char *at = block + line * LINE;
        /* An unprivileged user's userfaultfd does not serve the kernel. */
        if (!stats().uffd_pager_available || !is_cold(at))
            REQUIRE(raw_write(file, at) == 8);
    }
}

static void announced(void)
{
    for (int sweep = 0; sweep < 3; sweep++)
        REQUIRE(holds(block, BYTES, 0));
    REQUIRE(stats().policy_promotions > LINES && stats().policy_prefetch_bytes < BYTES / 8);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(void);
    } cases[] = {{"strided", strided},         {"sequence", recorded_sequence},
                 {"working-set", working_set}, {"random", at_random},
                 {"unused", unused_readahead}, {"announced", announced}};
    block = aligned_alloc(LINE, BYTES);
    REQUIRE(argc == 2 && block);
    fill(block, BYTES, 0);
    REQUIRE(mai_reclaim_all() == 0);
    size_t i = 0;
    while (strcmp(cases[i].name, argv[1]) != 0)
        i++;
    cases[i].run();
}
