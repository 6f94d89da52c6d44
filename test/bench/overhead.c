/*
 * overhead WHAT [THREADS]: what a small operation costs with MAI preloaded, against a baseline.
 *
 * The difference is less than two runs of one program differ by. So both are measured in one
 * process, in alternating samples: the baseline calls glibc by names that MAI does not displace.
 */
#include "test/support/check.h"

#include <fcntl.h>
#include <pthread.h>
#include <spawn.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define SAMPLES 101
#define SMALL 64
#define FEW_REGIONS 1000
#define MANY_REGIONS 10000
#define TEBIBYTE (MIB << 20)

static int fd;
static char *buffer;
static char *regions[MANY_REGIONS];
static size_t region_count;

void *__libc_malloc(size_t bytes);
void __libc_free(void *block);
ssize_t __pread64(int fd, void *to, size_t bytes, off_t offset);
ssize_t __pwrite64(int fd, const void *from, size_t bytes, off_t offset);

typedef struct costs {
    double baseline, added;
} costs;

static double nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return 1e9 * (double)now.tv_sec + (double)now.tv_nsec;
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median(double *values, size_t count)
{
    qsort(values, count, sizeof *values, ascending);
    return values[count / 2];
}

__attribute__((always_inline)) static inline double time_repeats(void (*operation)(void),
                                                                 int repeats)
{
    double start = nanoseconds();
    for (int i = 0; i < repeats; i++)
        operation();
    return (nanoseconds() - start) / repeats;
}

__attribute__((always_inline)) static inline costs compare(void (*baseline)(void),
                                                           void (*operation)(void), int repeats)
{
    double base[SAMPLES];
    double added[SAMPLES];
    for (size_t i = 0; i < SAMPLES; i++) {
        base[i] = time_repeats(baseline, repeats);
        added[i] = time_repeats(operation, repeats) - base[i];
    }
    return (costs){median(base, SAMPLES), median(added, SAMPLES)};
}

static void glibc_allocates(void)
{
    void *volatile block = __libc_malloc(SMALL);
    __libc_free(block);
}

static void mai_allocates(void)
{
    void *volatile block = malloc(SMALL);
    free(block);
}

static void *allocate_often(void *result)
{
    *(costs *)result = compare(glibc_allocates, mai_allocates, 100000);
    return NULL;
}

static costs allocate_on(size_t threads)
{
    costs each[2];
    pthread_t second;
    REQUIRE(threads == 1 || pthread_create(&second, NULL, allocate_often, &each[1]) == 0);
    allocate_often(&each[0]);
    REQUIRE(threads == 1 || pthread_join(second, NULL) == 0);
    costs last = each[threads - 1];
    return (costs){(each[0].baseline + last.baseline) / 2, (each[0].added + last.added) / 2};
}

#define TRANSFER(name, function)                                                                   \
    static void name(void)                                                                         \
    {                                                                                              \
        REQUIRE(function(fd, buffer, SMALL, 0) == SMALL);                                          \
    }
TRANSFER(glibc_reads, __pread64)
TRANSFER(mai_reads, pread)
TRANSFER(glibc_writes, __pwrite64)
TRANSFER(mai_writes, pwrite)

static void start_process(char **environment)
{
    pid_t child;
    char *arguments[] = {"/bin/true", NULL};
    REQUIRE(posix_spawn(&child, arguments[0], NULL, NULL, arguments, environment) == 0);
    REQUIRE(waitpid(child, NULL, 0) == child);
}

static void start_plain(void)
{
    start_process((char *[]){NULL});
}

static void start_preloaded(void)
{
    start_process(environ);
}

/* Sizes vary, so that a freed region seldom serves again as it is. */
static void replace_region(void)
{
    static uint64_t seed;
    char **region = &regions[random_below(&seed, region_count)];
    free(*region);
    *region = malloc(MIB / 16 + random_below(&seed, MIB));
    REQUIRE(*region && pread(fd, *region, SMALL, 0) == SMALL);
}

static double cost_among(size_t count)
{
    for (; region_count < count; region_count++)
        regions[region_count] = malloc(MIB / 2);
    while (region_count > count)
        free(regions[--region_count]);
    return time_repeats(replace_region, 300);
}

static costs compare_regions(void)
{
    double few[3];
    double added[3];
    for (size_t i = 0; i < 3; i++) {
        few[i] = cost_among(FEW_REGIONS);
        added[i] = cost_among(MANY_REGIONS) - few[i];
    }
    return (costs){median(few, 3), median(added, 3)};
}

static size_t memory_in_use(void)
{
    char text[4096] = "";
    int status = open("/proc/self/status", O_RDONLY);
    REQUIRE(read(status, text, sizeof text - 1) > 0 && close(status) == 0);
    return 1024 * (strtoul(strstr(text, "RssAnon:") + strlen("RssAnon:"), NULL, 10) +
                   strtoul(strstr(text, "VmPTE:") + strlen("VmPTE:"), NULL, 10));
}

static void print_metadata(void)
{
    size_t before = memory_in_use();
    volatile char *block = calloc(TEBIBYTE, 1);
    REQUIRE(block);
    block[0] = block[TEBIBYTE - 1] = 1;
    fprintf(stderr, "metadata_bytes %zu\nmanaged_bytes %zu\n", memory_in_use() - before, TEBIBYTE);
    free((void *)block);
}

int main(int argc, char **argv)
{
    REQUIRE(argc >= 2);
    fd = memfd_create("small", 0);
    buffer = calloc(SMALL, 1);
    mai_writes();
    /* With a region alive, as in any program that MAI is of use to. */
    void *volatile region = filled(64 * MIB, 0);
    costs cost = {0};
    if (strcmp(argv[1], "malloc") == 0)
        cost = allocate_on(argc > 2 && strcmp(argv[2], "2") == 0 ? 2 : 1);
    else if (strcmp(argv[1], "read") == 0)
        cost = compare(glibc_reads, mai_reads, 2000);
    else if (strcmp(argv[1], "write") == 0)
        cost = compare(glibc_writes, mai_writes, 2000);
    else if (strcmp(argv[1], "start") == 0)
        cost = compare(start_plain, start_preloaded, 1);
    else if (strcmp(argv[1], "regions") == 0)
        cost = compare_regions();
    else
        print_metadata();
    free(region);
    fprintf(stderr, "baseline_ns %.3f\nwith_mai_ns %.3f\n", cost.baseline,
            cost.baseline + cost.added);
}
