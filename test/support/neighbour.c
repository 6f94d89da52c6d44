/*
 * Soft memory beside a neighbour that takes three quarters of the limit at full speed:
 *
 *     neighbour LIMIT_MIB TIMES [stopped]
 *
 * With `stopped`, only the kernel can take the memory back. It prints the fraction of the idle
 * memory that was used, and the rate of reads afterwards against that before.
 */
#include "soft_memory.h"

#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define VALUE_BYTES 4000

static value_source values = {.size = VALUE_BYTES, .seconds = 2e-6};
static mai_soft_array *array;
static size_t count;

static void read_some(void)
{
    static uint64_t seed;
    for (int i = 0; i < 1000; i++)
        read_value(array, &values, random_below(&seed, count));
}

static double rate(void)
{
    double start = now_seconds();
    size_t reads = 0;
    for (; now_seconds() < start + 1; reads++)
        read_some();
    return (double)reads / (now_seconds() - start);
}

static size_t kib_of(const char *key)
{
    char text[4096] = "";
    FILE *file = fopen("/proc/self/smaps_rollup", "r");
    REQUIRE(file && fread(text, 1, sizeof text - 1, file) > 0);
    fclose(file);
    return strtoul(strstr(text, key) + strlen(key), NULL, 10);
}

static void intrude(size_t bytes, pid_t to_stop)
{
    REQUIRE(to_stop == 0 || kill(to_stop, SIGSTOP) == 0);
    char *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    madvise(memory, bytes, MADV_HUGEPAGE);
    fill(memory, bytes, 1);
    REQUIRE(holds(memory, bytes, 1) && munmap(memory, bytes) == 0);
    REQUIRE(to_stop == 0 || kill(to_stop, SIGCONT) == 0);
}

int main(int argc, char **argv)
{
    REQUIRE(argc >= 3);
    size_t limit = strtoul(argv[1], NULL, 10) * MIB;
    count = limit * 5 / 4 / VALUE_BYTES;
    size_t idle = limit - kib_of("Anonymous:") * 1024 - count * sizeof(uint64_t);
    array = mai_soft_array_new(count, VALUE_BYTES, rebuild_value, &values);
    EVENTUALLY(soft_stats().dropped_bytes > limit / 4, read_some());
    double used = (double)(kib_of("Anonymous:") * 1024 + idle - limit) / (double)idle;
    double before = rate();

    for (long times = strtol(argv[2], NULL, 10); times > 0; times--) {
        pid_t neighbour = fork();
        if (neighbour == 0) {
            intrude(limit / 4 * 3, argc > 3 ? getppid() : 0);
            _exit(0);
        }
        int status;
        while (waitpid(neighbour, &status, WNOHANG) == 0)
            read_some();
        REQUIRE(status == 0);
        EVENTUALLY(kib_of("Anonymous:") * 1024 > limit / 8 * 7, read_some());
    }
    REQUIRE(argc == 3 || soft_stats().seized_segments > 0);
    rate();
    fprintf(stderr, "idle_used %.4f\nrecovered %.4f\nseized %.0f\n", used, rate() / before,
            (double)soft_stats().seized_segments);
}
