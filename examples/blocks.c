/*
 * Reads the blocks of a file by Zipf's law, through a cache that takes whatever memory is idle.
 *
 *     cc -O2 blocks.c -lmai -lm -o blocks && ./blocks FILE [ROUNDS]
 */
#include <mai_soft.h>

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define BLOCK_BYTES 16384
#define READS 20000 /* in a round */

static _Noreturn void fail(const char *what, const char *why)
{
    fprintf(stderr, "blocks: %s: %s\n", what, why);
    exit(EXIT_FAILURE);
}

/* Block n is read about 1/n as often as the first. */
static uint64_t draw(uint64_t count)
{
    static uint64_t state;
    state = state * 6364136223846793005U + 1442695040888963407U;
    return (uint64_t)pow((double)count + 1, (double)(state >> 11) * 0x1p-53) - 1;
}

int main(int argc, char **argv)
{
    if (argc < 2)
        fail("usage", "blocks FILE [ROUNDS]");
    int fd = open(argv[1], O_RDONLY);
    if (fd < 0)
        fail(argv[1], strerror(errno));
    mai_soft_file *file = mai_soft_file_new(fd, BLOCK_BYTES);
    if (!file)
        fail(argv[1], mai_soft_error());
    uint64_t count = ((uint64_t)lseek(fd, 0, SEEK_END) + BLOCK_BYTES - 1) / BLOCK_BYTES;
    long rounds = argc > 2 ? strtol(argv[2], NULL, 10) : 5;

    mai_soft_stats before = {0};
    for (long round = 1; round <= rounds; round++) {
        uint64_t sum = 0;
        for (int i = 0; i < READS; i++) {
            static unsigned char block[BLOCK_BYTES];
            ssize_t bytes =
                mai_soft_file_read(file, block, sizeof block, draw(count) * BLOCK_BYTES);
            if (bytes < 0)
                fail(argv[1], mai_soft_error());
            sum += bytes > 0 ? block[i % bytes] : 0U;
        }
        mai_soft_stats now;
        mai_soft_get_stats(&now, sizeof now);
        printf("round %ld: sum %.0f, %.1f%% hits, %.0f MiB held\n", round, (double)sum,
               100.0 * (double)(now.hits - before.hits) / READS,
               (double)now.held_bytes / (1 << 20));
        before = now;
    }
    mai_soft_file_free(file);
    close(fd);
}
