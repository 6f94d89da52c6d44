// A trace reports the first touch of its samples, by the program or by a system call, and changes
// nothing else. The heartbeat moves out what stays quiet.
// RUN: %plain %s %libmai -o %t && %tight MAI_MAX_RSS=1G MAI_THRESHOLD=1M %t
// RUN: %tight MAI_MAX_RSS=1G MAI_THRESHOLD=1M MAI_HEARTBEAT_MIN_QUIET_EPOCHS=5 %t 5
// RUN: %tight %t stress
#include "inspect.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>

#define BYTES (16 * MIB)

static MaiAccessTraceSnapshot trace_of(void *block)
{
    MaiAccessTraceSnapshot snapshot;
    REQUIRE(mai_get_access_trace(block, &snapshot) == 0 && snapshot.size == sizeof snapshot);
    return snapshot;
}

static void touches(int cold)
{
    char *block = filled(BYTES, 1);
    REQUIRE(!cold || mai_reclaim_all() == 0);
    REQUIRE(mai_trace_access(block, BYTES, NULL) == 0);
    MaiAccessTraceSnapshot seen = trace_of(block);
    REQUIRE(seen.total_pages == BYTES / PAGE && seen.armed_pages == 16 && seen.touched_pages == 0);

    REQUIRE(holds(block + 5 * MIB, 8, 1 + 3 * (5 * MIB / 8)));
    fill(block + 2 * MIB, 8, 1 + 3 * (2 * MIB / 8));
    int sink = open("/dev/zero", O_RDWR);
    REQUIRE(read(sink, block + 9 * MIB, 8) == 8 && close(sink) == 0);
    seen = trace_of(block + MIB);
    REQUIRE(seen.touched_pages == 3 && seen.touched_bitmap == (1 << 2 | 1 << 5 | 1 << 9));
    REQUIRE(seen.last_touch_sequence == seen.first_touch_sequence + 2);
    fill(block + 9 * MIB, 8, 1 + 3 * (9 * MIB / 8));

    MaiAccessTraceOptions chunks = {.size = sizeof chunks, .chunk_bytes = 4 * MIB};
    REQUIRE(mai_trace_access(block, BYTES, &chunks) == 0 && trace_of(block).armed_pages == 4);
    pid_t child = fork();
    if (child == 0)
        _exit(!holds(block, BYTES, 1));
    REQUIRE(exits_well(child) && mai_stop_access_trace(block) == 0);
    REQUIRE(trace_of(block).total_pages == 0 && holds(block, BYTES, 1));
    REQUIRE(mai_trace_access(block, BYTES, NULL) == 0);
    block = realloc(block, 2 * BYTES);
    REQUIRE(block && trace_of(block).armed_pages == 0 && holds(block, BYTES, 1));
    free(block);
}

static void limits(void)
{
    char *first = filled(BYTES, 1);
    char *second = filled(BYTES, 2);
    MaiAccessTraceOptions all = {.size = sizeof all, .max_pages = 1000};
    REQUIRE(mai_trace_access(first, BYTES, &all) == 0 && trace_of(first).armed_pages == 64);
    REQUIRE(mai_trace_access(second, BYTES, NULL) == -1 && errno == ENOMEM);
    free(first);
    REQUIRE(mlock(second, PAGE) == 0 && mai_trace_access(second, BYTES, NULL) == 0);
    REQUIRE(trace_of(second).armed_pages == 14 && mlock(second + 4 * MIB, PAGE) == 0);
    REQUIRE(mai_get_access_trace(second, NULL) == -1 && errno == EINVAL);
    REQUIRE(mai_heartbeat(NULL, NULL) == -1 && errno == EINVAL);
    free(second);
}

static MaiHeartbeatSnapshot beat(size_t migrate_bytes)
{
    MaiHeartbeatOptions options = {
        .size = sizeof options, .chunk_bytes = 4 * MIB, .migrate_bytes = migrate_bytes};
    MaiHeartbeatSnapshot snapshot;
    REQUIRE(mai_heartbeat(&options, &snapshot) == 0);
    return snapshot;
}

static void heartbeat(size_t quiet_epochs)
{
    char *block = aligned_alloc(LINE, BYTES);
    REQUIRE(block);
    fill(block, BYTES, 1);
    MaiHeartbeatSnapshot now = beat(BYTES);
    REQUIRE(now.epoch == 1 && now.observed_allocations == 1 && now.armed_pages == 4 && !now.busy);
    for (size_t epoch = 0; epoch < 2 * quiet_epochs; epoch++) {
        REQUIRE(holds(block, 4 * MIB, 1));
        now = beat(BYTES);
        REQUIRE(now.busy && now.touched_pages == 1 && now.reclaimed_bytes == 0);
    }
    REQUIRE(now.busy_score == 2 * quiet_epochs);

    REQUIRE(beat(5 * MIB).reclaimed_bytes == 4 * MIB && beat(BYTES).reclaimed_bytes == 8 * MIB);
    for (size_t epoch = 3; epoch < quiet_epochs; epoch++)
        REQUIRE(beat(BYTES).reclaimed_bytes == 0);
    REQUIRE(!is_cold(block + MIB) && is_cold(block + 5 * MIB));
    REQUIRE(beat(BYTES).reclaimed_bytes == 4 * MIB && is_cold(block + MIB));
    REQUIRE(holds(block, BYTES, 1));
    free(block);
}

static atomic_int working = 2;

static void *work(void *argument)
{
    uint64_t seed = (uintptr_t)argument;
    int file = memfd_create("copy", 0);
    for (int round = 0; round < 12; round++) {
        char *block = filled(BYTES, seed);
        REQUIRE(mai_trace_access(block, BYTES, NULL) == 0 || errno == ENOMEM);
        REQUIRE(round % 2 == 0 || mai_stop_access_trace(block) == 0);
        for (size_t at = 0; at < BYTES; at += MIB) {
            REQUIRE(pwrite(file, block + at, MIB, 0) == (ssize_t)MIB);
            REQUIRE(pread(file, block + at, MIB, 0) == (ssize_t)MIB);
        }
        REQUIRE(holds(block, BYTES, seed));
        free(block);
    }
    working--;
    return NULL;
}

static void stress(void)
{
    pthread_t threads[2];
    for (uintptr_t i = 0; i < 2; i++)
        REQUIRE(pthread_create(&threads[i], NULL, work, (void *)i) == 0);
    size_t touched = 0;
    while (working > 0) {
        touched += beat(BYTES).touched_pages;
        usleep(200);
    }
    for (size_t i = 0; i < 2; i++)
        pthread_join(threads[i], NULL);
    REQUIRE(touched > 0);
}

int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "stress") == 0) {
        stress();
        return 0;
    }
    touches(0);
    limits();
    heartbeat(argc > 1 ? strtoul(argv[1], NULL, 10) : 3);
    touches(1);
}
