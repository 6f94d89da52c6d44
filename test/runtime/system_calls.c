// I/O on a buffer that is cold, moving and larger than the budget gives full counts and right
// bytes.
// RUN: %cc %s -o %t && %tight %t
// RUN: %cc -D_FORTIFY_SOURCE=3 -D_FILE_OFFSET_BITS=64 %s -o %t && %tight %t
#include "churn.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

#define BYTES (40 * MIB)
#define PART (MIB / 16)

static void through_stdio(char *buffer, FILE *file, uint64_t seed)
{
    fill(buffer, BYTES, seed);
    rewind(file);
    REQUIRE(fwrite(buffer, 1, BYTES, file) == BYTES);
    fill(buffer, BYTES, 0);
    rewind(file);
    REQUIRE(fread(buffer, 1, BYTES, file) == BYTES && holds(buffer, BYTES, seed));
}

static void in_parts(char *buffer, int fd, const int sockets[2], uint64_t seed)
{
    fill(buffer, BYTES, 0);
    for (size_t at = 0; at < BYTES; at += PART) {
        struct iovec halves[] = {{buffer + at, PART / 2}, {buffer + at + PART / 2, PART / 2}};
        REQUIRE(pread(fd, buffer + at, PART, (off_t)at) == PART);
        REQUIRE(send(sockets[0], buffer + at, PART, 0) == PART);
        REQUIRE(recv(sockets[1], buffer + at, PART, MSG_WAITALL) == PART);
        REQUIRE(writev(sockets[0], halves, 2) == PART && readv(sockets[1], halves, 2) == PART);
    }
    REQUIRE(holds(buffer, BYTES, seed));
}

int main(void)
{
    char *buffer = filled(BYTES, 0);
    int fd = open(getenv("MAI_PATH"), O_TMPFILE | O_RDWR, 0600);
    FILE *file = fdopen(fd, "w+");
    int sockets[2];
    REQUIRE(file && socketpair(AF_UNIX, SOCK_STREAM, 0, sockets) == 0);

    churn background;
    start_churn(&background, buffer, BYTES);
    for (uint64_t seed = 1; background.rounds < 6; seed++) {
        through_stdio(buffer, file, seed);
        in_parts(buffer, fd, sockets, seed);
    }
    stop_churn(&background);
    fclose(file);
    free(buffer);
}
