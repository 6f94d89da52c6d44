// Loops of many batches give the results of plain clang, whatever else the program is doing.
// RUN: clang -O2 -D_GNU_SOURCE -pthread -I%support %s -lm -o %t.plain && %cc %s -lm -o %t
// DEFINE: %{scenario} =
// DEFINE: %{under} =
// DEFINE: %{try} = %t.plain %{scenario} > %t.expected && \
// DEFINE:   %tight env MAI_MAX_RSS=48M %{under} %t %{scenario} 2> %t.stats | diff - %t.expected && \
// DEFINE:   FileCheck %s < %t.stats
// CHECK: loops run in batches: {{[0-9]+}}, with {{[0-9]{7,} accesses}}
// REDEFINE: %{scenario} = alone
// RUN: %{try}
// REDEFINE: %{scenario} = threads
// RUN: %{try}
// REDEFINE: %{scenario} = disturbed
// RUN: %{try}
// REDEFINE: %{scenario} = forked
// RUN: %{try}
// REDEFINE: %{scenario} = stray
// RUN: %{try}
// REDEFINE: %{scenario} = alone
// REDEFINE: %{under} = MAI_MIGRATION_CHUNK=4M
// RUN: %{try}
#include "churn.h"

#include <fenv.h>
#include <signal.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define WORDS (8 * MIB)
#define ACCESSES (4 * MIB)
#define THREADS 3
#define KERNEL __attribute__((noinline)) static

static uint64_t *table;

static size_t place(size_t i)
{
    uint64_t state = i;
    return next_random(&state) % WORDS;
}

KERNEL uint64_t gather(const uint64_t *a, size_t n)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < n; i++)
        sum = 3 * sum + a[place(i)];
    return sum;
}

/* The caller updates the words whose index is `own` modulo 4, so threads share every page. */
KERNEL void update(uint64_t *a, size_t own, size_t n)
{
    for (size_t i = 0; i < n; i++)
        a[place(i) / 4 * 4 + own] = 3 * a[place(i) / 4 * 4 + own] + i;
}

KERNEL uint64_t exchange(uint64_t *a, size_t own, size_t n)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < n; i++)
        sum = 3 * sum + a[place(i) / 4 * 4 + own]++;
    return sum;
}

KERNEL void accumulate(double *a, size_t n)
{
    for (size_t i = 0; i < n; i++)
        a[place(i)] += 1.0 / (double)(i + 1);
}

static void report(const uint64_t *words)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < WORDS; i++)
        sum += words[i] * (2 * i + 1);
    printf("%lx\n", sum);
}

static void alone(void)
{
    printf("%lx\n", gather(table, ACCESSES));
    update(table, 0, ACCESSES);
    printf("%lx\n", exchange(table, 0, ACCESSES));
    void *sums = calloc(WORDS, sizeof(double));
    REQUIRE(sums && fesetround(FE_UPWARD) == 0);
    accumulate(sums, ACCESSES);
    report(sums);
    free(sums);
}

static void *work(void *own)
{
    update(table, (uintptr_t)own, ACCESSES / 2);
    return (void *)exchange(table, (uintptr_t)own, ACCESSES / 4);
}

/* The last thread writes directly, into the pages that are being patched. */
static void threads(void)
{
    pthread_t workers[THREADS - 1];
    for (uintptr_t i = 0; i < THREADS - 1; i++)
        REQUIRE(pthread_create(&workers[i], NULL, work, (void *)i) == 0);
    for (size_t i = 0; i < 2000; i++) {
        ((volatile uint64_t *)table)[place(i) / 4 * 4 + THREADS] += i;
        usleep(100);
    }
    for (size_t i = 0; i < THREADS - 1; i++) {
        void *sum;
        REQUIRE(pthread_join(workers[i], &sum) == 0);
        printf("%p\n", sum);
    }
}

static volatile size_t handlers_accesses = 200;

/* Words that are 3 modulo 4 are never updated. */
static void on_signal(int number)
{
    (void)number;
    uint64_t difference = 0;
    for (size_t i = 0, n = handlers_accesses; i < n; i++)
        difference |= table[place(i) | 3] ^ (1 + 3 * (place(i) | 3));
    REQUIRE(difference == 0);
}

/* Lines move, signals arrive and the process forks in the middle of batches. */
static void disturbed(void)
{
    churn moving;
    pthread_t worker;
    void *sum;
    REQUIRE(signal(SIGUSR1, on_signal) != SIG_ERR);
    start_churn(&moving, table, WORDS * sizeof *table);
    REQUIRE(pthread_create(&worker, NULL, work, NULL) == 0);
    for (int round = 0; round < 4; round++) {
        usleep(30000);
        pthread_kill(worker, SIGUSR1);
        usleep(30000);
        pid_t child = fork();
        if (child == 0) {
            on_signal(0);
            _exit(0);
        }
        int status;
        REQUIRE(waitpid(child, &status, 0) == child && status == 0);
    }
    REQUIRE(pthread_join(worker, &sum) == 0);
    stop_churn(&moving);
    printf("%p\n", sum);
}

/* The loop starts while a child still shares the heap. */
static void forked(void)
{
    pid_t child = fork();
    if (child == 0) {
        usleep(100000);
        _exit(0);
    }
    update(table, 0, ACCESSES);
    REQUIRE(waitpid(child, NULL, 0) == child);
}

KERNEL uint64_t reach_across(uint64_t *a, const uint64_t *b, const ptrdiff_t *offsets, size_t n)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < n; i++) {
        a[place(i)] += i;
        sum = 3 * sum + b[offsets[i]];
    }
    return sum;
}

/* One index points outside its own array, at a word that the loop has just updated. */
static void stray(void)
{
    const size_t n = ACCESSES / 2;
    uint64_t *other = filled(WORDS * sizeof *other, 2);
    ptrdiff_t *offsets = malloc(n * sizeof *offsets);
    REQUIRE(offsets);
    for (size_t i = 0; i < n; i++)
        offsets[i] = (ptrdiff_t)place(~i);
    printf("%lx\n", reach_across(table, other, offsets, n));
    offsets[n - 100] = ((intptr_t)&table[place(n - 101)] - (intptr_t)other) / 8;
    printf("%lx\n", reach_across(table, other, offsets, n));
    free(offsets);
    free(other);
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    table = filled(WORDS * sizeof *table, 1);
    if (strcmp(argv[1], "threads") == 0)
        threads();
    else if (strcmp(argv[1], "disturbed") == 0)
        disturbed();
    else if (strcmp(argv[1], "forked") == 0)
        forked();
    else if (strcmp(argv[1], "stray") == 0)
        stray();
    else
        alone();
    report(table);
}
