// Lines are striped over several directories, within a bound; and a full store fails or waits.
// RUN: %cc %s -o %t && rm -rf %t.d && mkdir -p %t.d/a %t.d/b && cd %t.d
// RUN: %tight MAI_PATH=a:b %t striped
// RUN: not %tight MAI_PATH=a:none mai run true 2>&1 | grep 'cannot use scratch directory .*/none'
//
// RUN: not %tight MAI_STORE_MAX=100M %t two 2>&1 | grep 'no room for 64 MiB .* MAI_STORE_MAX is 100 MiB'
// RUN: %tight MAI_STORE_MAX=100M MAI_STORE_FULL=wait %t two 2>&1 | grep 'waiting for room for 64 MiB'
// RUN: not %tight MAI_STORE_MAX=40M MAI_STORE_FULL=wait %t two 2>&1 | grep 'failed: block'
//
// One disk fills, whether the room is taken at once or as it is written.
// RUN: echo 'mount -t tmpfs -o size=16m none a && mount -t tmpfs -o size=100m none b && exec "$@"' > small
// RUN: %if mount %{ %tight MAI_PATH=a:b unshare -rm sh small %t one %}
// RUN: %if mount %{ %tight MAI_PATH=a:b unshare -rm sh small %t sparse %}
//
// Another program makes room on a full one.
// RUN: echo 'head -c 90M /dev/zero > b/other; (sleep 1; rm b/other) & exec "$@"' > crowded
// RUN: %if mount %{ for way in one sparse; do %tight MAI_PATH=b MAI_STORE_FULL=wait unshare -rm sh small \
// RUN:   sh crowded %t $way 2>&1 | grep 'waiting for room' || exit; done %}
#include "inspect.h"

#include <pthread.h>

#define BYTES (64 * MIB)

static void *free_later(void *block)
{
    usleep(500000);
    free(block);
    return NULL;
}

static int well_filled_files(void)
{
    int count = 0;
    struct stat info;
    for (int fd = 3; fd < 1100; fd++)
        count += fstat(fd, &info) == 0 && S_ISREG(info.st_mode) &&
                 512 * (size_t)info.st_blocks > BYTES / 3;
    return count;
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    char *first = strcmp(argv[1], "sparse") == 0 ? calloc(4, BYTES) : filled(BYTES, 0);
    REQUIRE(first);
    for (size_t at = 0; at < BYTES; at += PAGE)
        ((volatile char *)first)[at] = (char)(at / PAGE | 1);
    for (size_t at = 0; at < BYTES; at += PAGE)
        REQUIRE(((volatile char *)first)[at] == (char)(at / PAGE | 1));
    REQUIRE(strcmp(argv[1], "striped") != 0 || well_filled_files() == 2);
    if (strcmp(argv[1], "two") != 0) {
        free(first);
        return 0;
    }
    pthread_t other;
    REQUIRE(pthread_create(&other, NULL, free_later, first) == 0);
    REQUIRE(holds(filled(BYTES, 1), BYTES, 1));
}
