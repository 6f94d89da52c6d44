// Each soft structure caches and rebuilds its values, and reports misuse. MAI_SOFT_CHECK finds a
// value that is rebuilt differently, and costly values draw a warning.
// RUN: %plain %s %libmai -o %t
// RUN: %tight MAI_MAX_RSS=64M MAI_ENABLE=0 %t 2>&1 | FileCheck %s --implicit-check-not=differently
// RUN: %tight MAI_SOFT_CHECK=1 %t inconsistent 2>&1 | FileCheck %s --check-prefix=DEBUG
// Some kernels take soft memory that nobody needs.
// ALLOW_RETRIES: 2
#include "soft_memory.h"

#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#define FAILS(call, error)                                                                         \
    REQUIRE((errno = 0, (call)) == -1 && errno == (error) && *mai_soft_error())

/* Reads more than there is room for, until nothing that was read before is left. */
static void flood(size_t mib)
{
    value_source bulk = {.size = MIB / 16};
    mai_soft_array *array = mai_soft_array_new(16 * mib, bulk.size, rebuild_value, &bulk);
    for (size_t i = 0; i < 16 * mib; i++)
        read_value(array, &bulk, i);
    mai_soft_array_free(array);
}

static void arrays(void)
{
    value_source it = {.size = 8};
    REQUIRE(!mai_soft_array_new(1, 0, rebuild_value, &it) && errno == EINVAL);
    REQUIRE(!mai_soft_array_new(1, 8, NULL, &it) && strstr(mai_soft_error(), "function"));
    REQUIRE(!mai_soft_array_new(SIZE_MAX, 8, rebuild_value, &it) && errno == ENOMEM);
    mai_soft_array *array = mai_soft_array_new(100000000, 8, rebuild_value, &it);
    uint64_t value;
    int swapped;
    FAILS(mai_soft_array_read(array, 100000000, &value), EINVAL);
    FAILS(mai_soft_array_read(array, 0, NULL), EINVAL);
    FAILS(mai_soft_array_write(NULL, 0, &value), EINVAL);
    it.failure = 42;
    REQUIRE(mai_soft_array_read(array, 5, &value) == 42);
    REQUIRE(mai_soft_array_swap(array, 5, &value, &value, &swapped) == 42 && !swapped);
    it.failure = 0;
    REQUIRE(!read_value(array, &it, 5) && read_value(array, &it, 5));
    REQUIRE(mai_soft_array_swap(array, 5, &(uint64_t){1}, &(uint64_t){0}, &swapped) == 0 &&
            !swapped);
    REQUIRE(mai_soft_array_swap(array, 5, &(uint64_t){6}, &(uint64_t){0}, &swapped) == 0 &&
            swapped);
    REQUIRE(mai_soft_array_read(array, 5, &value) == 0 && value == 0);
    REQUIRE(mai_soft_array_forget(array, 5) == 0 && !read_value(array, &it, 5));

    pid_t child = fork();
    int status = 0;
    REQUIRE(read_value(array, &it, 5) == (child != 0));
    if (child == 0) {
        flood(200);
        _exit(0);
    }
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);

    /* What is overwritten is compacted away, and takes no live value with it. */
    uint64_t dropped = soft_stats().dropped_bytes;
    for (uint64_t i = 0; i < 3000000; i++)
        mai_soft_array_write(array, 9, &i);
    EVENTUALLY(soft_stats().held_bytes <= 12 * MIB, usleep(1000));
    REQUIRE(read_value(array, &it, 5) && soft_stats().dropped_bytes == dropped);
    mai_soft_array_free(array);

    value_source large = {.size = 5 * MIB + 8};
    array = mai_soft_array_new(2, large.size, rebuild_value, &large);
    REQUIRE(!read_value(array, &large, 1) && read_value(array, &large, 1));
    mai_soft_array_free(array);
}

static void hot_values_stay(void)
{
    value_source it = {.size = 1000};
    mai_soft_array *array = mai_soft_array_new(1000000, it.size, rebuild_value, &it);
    size_t missed = 0;
    for (size_t i = 0; i < 300000; i++) {
        read_value(array, &it, 5000 + i);
        missed += !read_value(array, &it, i % 5000);
    }
    REQUIRE(missed < 6000 && !read_value(array, &it, 100000));
    mai_soft_array_free(array);
}

static int is_cached(mai_soft_ptr *pointer, const value_source *of)
{
    uint64_t value;
    size_t before = of->rebuilds;
    REQUIRE(mai_soft_ptr_read(pointer, &value) == 0);
    return of->rebuilds == before;
}

static void pointers(void)
{
    value_source it = {.size = 8};
    mai_soft_kind *kind = mai_soft_kind_new(8, rebuild_value, &it);
    mai_soft_ptr *post = mai_soft_ptr_new(kind, 1);
    mai_soft_ptr *picture = mai_soft_ptr_new(kind, 2);
    mai_soft_ptr *avatar = mai_soft_ptr_new(kind, 3);
    mai_soft_ptr *last = picture;
    for (size_t i = 0; i < 200000; i++) {
        mai_soft_ptr *next = mai_soft_ptr_new(kind, i);
        REQUIRE(mai_soft_ptr_adopt(last, next) == 0);
        last = next;
    }
    mai_soft_kind_free(kind);
    FAILS(mai_soft_ptr_adopt(post, post), EINVAL);
    REQUIRE(mai_soft_ptr_adopt(post, picture) == 0 &&
            mai_soft_ptr_adopt(post, mai_soft_ptr_share(avatar)) == 0);
    REQUIRE(!is_cached(post, &it) && !is_cached(last, &it) && !is_cached(avatar, &it));
    /*
     * The last pointer and the avatar are both in use, but the post is the only owner of the first,
     * so that value is dropped with the post's.
     */
    value_source bulk = {.size = MIB / 16};
    mai_soft_array *array = mai_soft_array_new(100000, bulk.size, rebuild_value, &bulk);
    for (size_t i = 0; is_cached(last, &it); i++)
        REQUIRE(!read_value(array, &bulk, i) && is_cached(avatar, &it));
    mai_soft_array_free(array);
    REQUIRE(!is_cached(post, &it));

    mai_soft_ptr_release(post);
    uint64_t value = 0;
    FAILS(mai_soft_ptr_read(last, &value), EINVAL);
    REQUIRE(mai_soft_ptr_write(avatar, &value) == 0 && is_cached(avatar, &it));
    mai_soft_ptr_release(avatar);
    // CHECK: mai: mai_soft_ptr_release: the soft pointer is NULL, or has been released
    mai_soft_ptr_release(avatar);
}

static int measure_key(void *calls, const void *key, size_t key_bytes, void *out)
{
    ++*(size_t *)calls;
    *(size_t *)out = key_bytes > 0 ? key_bytes + *(const unsigned char *)key : 0;
    return 0;
}

static void tables(void)
{
    size_t calls = 0;
    size_t value;
    mai_soft_table *table = mai_soft_table_new(sizeof value, measure_key, &calls);
    REQUIRE(mai_soft_table_read(table, "ab", 2, &value) == 0 && value == 'a' + 2);
    REQUIRE(mai_soft_table_read(table, "ab", 1, &value) == 0 && value == 'a' + 1);
    REQUIRE(mai_soft_table_read(table, NULL, 0, &value) == 0 && value == 0);
    REQUIRE(mai_soft_table_read(table, "abc", 2, &value) == 0 && calls == 3);
    /* The index stays small, however many keys pass through it. */
    uint64_t allowed = soft_stats().allowed_bytes;
    for (size_t key = 0; key < 2000000; key++)
        REQUIRE(mai_soft_table_read(table, &key, 7, &value) == 0 && value == 7 + key % 256);
    REQUIRE(soft_stats().allowed_bytes + 10 * MIB > allowed);
    mai_soft_table_free(table);
}

static void queues(void)
{
    static uint64_t value[MIB / 8];
    value_source it = {.size = MIB};
    mai_soft_queue *queue = mai_soft_queue_new(MIB, rebuild_value, &it);
    for (size_t i = 0; i < 100; i++) {
        fill(value, MIB, i + 1);
        REQUIRE(mai_soft_queue_push(queue, i, value) == 0);
    }
    it.failure = 7;
    REQUIRE(mai_soft_queue_pop(queue, value) == 7 && mai_soft_queue_length(queue) == 100);
    it.failure = 0;
    for (size_t i = 0; i < 100; i++)
        REQUIRE(mai_soft_queue_pop(queue, value) == 0 && holds(value, MIB, i + 1));
    FAILS(mai_soft_queue_pop(queue, value), ENOENT);
    REQUIRE(it.rebuilds < 95);
    mai_soft_queue_free(queue);
}

static void files(void)
{
    static char model[100000], data[20000];
    int fd = open(getenv("MAI_PATH"), O_TMPFILE | O_RDWR, 0600);
    REQUIRE(!mai_soft_file_new(fd, 1000) && errno == EINVAL && !mai_soft_file_new(-1, 512) &&
            errno == EBADF);
    mai_soft_file *file = mai_soft_file_new(fd, 4096);
    uint64_t seed = 1;
    size_t length = 0;
    uint64_t hits = soft_stats().hits;
    for (int step = 0; step < 3000; step++) {
        size_t bytes = 1 + random_below(&seed, sizeof data);
        size_t offset = random_below(&seed, 1 + (sizeof model - bytes) * (size_t)step / 3000);
        if (step % 4 == 0) {
            fill(data, sizeof data, seed);
            REQUIRE(mai_soft_file_write(file, memcpy(model + offset, data, bytes), bytes, offset) ==
                    (ssize_t)bytes);
            length = offset + bytes > length ? offset + bytes : length;
        } else {
            size_t there = offset > length ? 0 : length - offset < bytes ? length - offset : bytes;
            REQUIRE(mai_soft_file_read(file, data, bytes, offset) == (ssize_t)there);
            REQUIRE(memcmp(data, model + offset, there) == 0);
        }
    }
    REQUIRE(soft_stats().hits > hits + 1000 && mai_soft_file_write(file, "x", 1, 0) == 1);
    close(fd);
    FAILS(mai_soft_file_read(file, data, 1, 0), EBADF);
    mai_soft_file_free(file);
}

static int count_calls(void *calls, size_t index, void *out)
{
    *(size_t *)out = index == 3 ? ++*(size_t *)calls : 0;
    return 0;
}

int main(int argc, char **argv)
{
    (void)argv;
    size_t calls = 0;
    size_t value;
    if (argc > 1) {
        // DEBUG: mai: value 3 of the soft array made at structures{{.*}}+0x{{.*}} is rebuilt differently
        mai_soft_array *array = mai_soft_array_new(5, sizeof value, count_calls, &calls);
        for (size_t i = 0; i < 15; i++)
            REQUIRE(mai_soft_array_read(array, i % 5, &value) == 0 && value == (i % 5 == 3));
        return soft_stats().mismatches != 2;
    }
    arrays();
    hot_values_stay();
    pointers();
    tables();
    queues();
    files();
    FAILS(mai_soft_report(-1), EINVAL);
    // CHECK: mai: soft memory: {{.*}} held, of {{.*}} allowed
    // CHECK: mai: the values of the soft array made at {{.*}} are costly and rarely read: 20 rebuilds
    value_source costly = {.size = 8, .seconds = 0.002};
    mai_soft_array *array = mai_soft_array_new(20, 8, rebuild_value, &costly);
    for (size_t i = 0; i < 20; i++)
        read_value(array, &costly, i);
}
