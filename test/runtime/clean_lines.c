// A line is dropped without a writeback only if nothing has changed it, whoever the writer is. Here
// lines are hashed; tracked_lines.test runs the same program with the kernel tracking writes.
// REQUIRES: seccomp
// RUN: %plain %s %libmai -o %t
// DEFINE: %{run} = %tight MAI_MAX_RSS=96M
// RUN: %{run} %refuse userfaultfd %t writers hashed 1
// RUN: %{run} MAI_UFFD_CLEAN_SHADOW=1 %refuse pagemap_scan %t writers hashed 2
// RUN: %{run} MAI_DISABLE=tracking %t race hashed 3
#include "inspect.h"

#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#define LINES 6
#define BYTES (LINES * LINE - 5 * PAGE)
#define PAGES (BYTES / PAGE)
#define WORDS_IN_PAGE (PAGE / sizeof(uint64_t))
#define ROUNDS 60
#define RACE_ROUNDS 150

#ifndef UFFD_FEATURE_WP_ASYNC
#define UFFD_FEATURE_WP_ASYNC (1 << 15)
#endif

static char *block;
static uint64_t expected[PAGES]; /* the first word of each page */
static const char *method;
static uint64_t seed;

static volatile uint64_t *word_of(size_t page)
{
    return (volatile uint64_t *)(block + page * PAGE);
}

static int is_tracked(const void *address)
{
    return mapping_has(address, "VmFlags:", " uw");
}

static void load(void)
{
    REQUIRE(mai_prefetch(block, BYTES) == 0);
}

static void reload_and_check(void)
{
    REQUIRE(mai_reclaim_all() == 0);
    load();
    for (size_t page = 0; page < PAGES; page++)
        REQUIRE(*word_of(page) == expected[page]);
}

static void require_method(void)
{
    if (strcmp(method, "either") != 0)
        REQUIRE(is_tracked(block) == (strcmp(method, "tracked") == 0));
}

/* Each of these changes a word, and returns what it then holds. */

static uint64_t by_store(void *at, uint64_t value)
{
    return *(volatile uint64_t *)at = value;
}

static uint64_t by_kernel(void *at, uint64_t value)
{
    int ends[2];
    REQUIRE(pipe(ends) == 0 && write(ends[1], &value, sizeof value) == sizeof value);
    REQUIRE(read(ends[0], at, sizeof value) == sizeof value);
    close(ends[0]);
    close(ends[1]);
    return value;
}

/* The device writes to pinned pages, past the page tables. */
static uint64_t by_device(void *at, uint64_t value)
{
    static _Alignas(PAGE) uint64_t page[WORDS_IN_PAGE];
    page[0] = value;
    int file = open(getenv("MAI_PATH"), O_TMPFILE | O_RDWR | O_DIRECT, 0600);
    if (file < 0)
        return by_kernel(at, value);
    REQUIRE(write(file, page, PAGE) == PAGE && pread(file, at, PAGE, 0) == PAGE);
    close(file);
    return value;
}

static uint64_t by_remote_copy(void *at, uint64_t value)
{
    struct iovec from = {&value, sizeof value}, to = {at, sizeof value};
    return process_vm_writev(getpid(), &from, 1, &to, 1, 0) > 0 ? value : by_store(at, value);
}

/* This is the way in that ptrace takes too. */
static uint64_t by_debugger(void *at, uint64_t value)
{
    int memory = open("/proc/self/mem", O_RDWR);
    int done = pwrite(memory, &value, sizeof value, (off_t)at) == sizeof value;
    close(memory);
    return done ? value : by_store(at, value);
}

static uint64_t by_discard(void *at, uint64_t value)
{
    REQUIRE(madvise(at, PAGE, value % 2 ? MADV_DONTNEED : MADV_FREE) == 0);
    return 0;
}

/* The page is then missing, or after a read is the page of zeros. */
static uint64_t by_unseen_discard(void *at, uint64_t value)
{
    if (count_mappings(at) > 0)
        return by_store(at, value);
    REQUIRE(syscall(SYS_madvise, at, PAGE, MADV_DONTNEED) == 0);
    return value % 2 ? *(volatile uint64_t *)at : 0;
}

static uint64_t after_mprotect(void *at, uint64_t value)
{
    REQUIRE(mprotect(at, PAGE, PROT_READ) == 0 && mprotect(at, PAGE, PROT_READ | PROT_WRITE) == 0);
    return by_store(at, value);
}

static uint64_t after_unseen_mprotect(void *at, uint64_t value)
{
    REQUIRE(syscall(SYS_mprotect, at, PAGE, PROT_NONE) == 0);
    REQUIRE(syscall(SYS_mprotect, at, PAGE, PROT_READ | PROT_WRITE) == 0);
    return by_store(at, value);
}

/* The parent's line is unwritten while the child's is not. */
static uint64_t after_child(void *at, uint64_t value)
{
    pid_t child = fork();
    if (child == 0) {
        for (size_t page = (size_t)((char *)at - block) / PAGE, i = 0; i < 2; i++) {
            expected[page] = by_store(at, ~value + i);
            reload_and_check();
        }
        _exit(0);
    }
    REQUIRE(exits_well(child));
    return by_store(at, value);
}

static uint64_t before_fork(void *at, uint64_t value)
{
    by_store(at, value);
    pid_t child = fork();
    if (child == 0)
        _exit(0);
    REQUIRE(exits_well(child));
    return value;
}

static uint64_t (*const writers[])(void *, uint64_t) = {
    by_store,    by_kernel,         by_device,      by_remote_copy,        by_debugger,
    by_discard,  by_unseen_discard, after_mprotect, after_unseen_mprotect, before_fork,
    after_child,
};

#define WRITERS (sizeof writers / sizeof *writers)

static void move_by_realloc(void)
{
    block = realloc(block, 4 * BYTES);
    REQUIRE(block && (uintptr_t)block % PAGE == 0);
}

static void write_in_every_way(void)
{
    for (size_t round = 0; round < ROUNDS; round++) {
        size_t page = random_below(&seed, PAGES);
        expected[page] = writers[round % WRITERS]((void *)word_of(page), next_random(&seed));
        reload_and_check();
        require_method();
    }
    size_t written = stats().policy_migration_write_bytes;
    *word_of(0) = ++expected[0];
    reload_and_check();
    REQUIRE(stats().policy_migration_write_bytes == written + LINE);

    *word_of(0) = ++expected[0];
    move_by_realloc();
    *word_of(LINE / PAGE) = ++expected[LINE / PAGE];
    reload_and_check();
}

static _Atomic size_t race_round, written_round;

/* Writes once to each line in a round, since a second write would hide the loss of the first. */
static void *write_during_moves(void *unused)
{
    for (size_t round = 1; round <= RACE_ROUNDS; round++) {
        while (race_round < round)
            usleep(50);
        for (size_t line = 0; line < LINES; line++) {
            size_t page = line * (LINE / PAGE) + random_below(&seed, LINE / PAGE / 2);
            /* Waits for the line's frame, or for a while, so as to write just as it comes or goes.
             */
            double until = seconds() + 1e-6 * (double)random_below(&seed, round % 2 ? 3000 : 300);
            while (seconds() < until && !(round % 2 && is_in_memory((void *)word_of(page))))
                continue;
            *word_of(page) = ++expected[page];
        }
        written_round = round;
    }
    return unused;
}

static void race(void)
{
    pthread_t writer;
    REQUIRE(pthread_create(&writer, NULL, write_during_moves, NULL) == 0);
    for (size_t round = 1; round <= RACE_ROUNDS; round++) {
        REQUIRE(round % 2 == 0 || mai_reclaim_all() == 0);
        race_round = round;
        REQUIRE(round % 2 == 1 || mai_reclaim_all() == 0);
        load();
        while (written_round < round)
            usleep(50);
        reload_and_check();
    }
    pthread_join(writer, NULL);
    require_method();
}

/* The program's own tracking must be allowed, and must not make a written line look clean. */
static void monitor(int by_syscall)
{
    *word_of(0) = ++expected[0];
    int own = (int)syscall(SYS_userfaultfd, O_CLOEXEC | UFFD_USER_MODE_ONLY);
    struct uffdio_api api = {.api = UFFD_API, .features = UFFD_FEATURE_WP_ASYNC};
    struct uffdio_range range = {(uintptr_t)block, LINE};
    struct uffdio_register request = {.range = range, .mode = UFFDIO_REGISTER_MODE_WP};
    struct uffdio_writeprotect protection = {range, UFFDIO_WRITEPROTECT_MODE_WP};
    REQUIRE(ioctl(own, UFFDIO_API, &api) == 0);
    REQUIRE((by_syscall ? syscall(SYS_ioctl, own, UFFDIO_REGISTER, &request)
                        : ioctl(own, UFFDIO_REGISTER, &request)) == 0);
    REQUIRE(ioctl(own, UFFDIO_WRITEPROTECT, &protection) == 0);
    *word_of(LINE / PAGE) = ++expected[LINE / PAGE];
    reload_and_check();
    REQUIRE(!is_tracked(block));
}

static void announce_write(void)
{
    REQUIRE(mai_prepare_write(block, PAGE) == 0);
    REQUIRE(!is_tracked(block) && is_tracked(block + LINE));
    *word_of(0) = ++expected[0];
    reload_and_check();
}

static void back_off(void)
{
    for (int round = 0; round < 4; round++)
        reload_and_check();
    REQUIRE(is_tracked(block));
    for (size_t page = 0; page < PAGES; page += LINE / PAGE)
        *word_of(page) = ++expected[page];
    reload_and_check();
    REQUIRE(!is_tracked(block));
    for (int round = 0; round < 16; round++)
        reload_and_check();
    REQUIRE(is_tracked(block));
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 4);
    method = argv[2];
    seed = strtoul(argv[3], NULL, 10);
    block = aligned_alloc(LINE, BYTES);
    REQUIRE(block);
    for (size_t page = 0; page < PAGES; page++)
        *word_of(page) = expected[page] = page + 1;
    reload_and_check();
    require_method();
    if (strcmp(argv[1], "writers") == 0)
        write_in_every_way();
    else if (strcmp(argv[1], "race") == 0)
        race();
    else if (strcmp(argv[1], "monitor") == 0)
        monitor(seed == 1);
    else if (strcmp(argv[1], "announced") == 0)
        announce_write();
    else
        back_off();
}
