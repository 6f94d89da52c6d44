// The store survives a program that closes or replaces every descriptor, and changes directory.
// RUN: %cc %s -o %t && cd $MAI_PATH && %tight MAI_PATH=. %t
// RUN: %if seccomp %{ %tight %refuse io_uring %t %}
#include "churn.h"
#include "inspect.h"

#include <fcntl.h>
#include <sys/syscall.h>

#define BYTES (40 * MIB)
#define LAST 1023

static void close_all(int way)
{
    for (int fd = 3; way == 0 && fd <= LAST; fd++)
        close(fd);
    if (way == 1)
        closefrom(3);
    if (way == 2)
        close_range(3, ~0U, 0);
    if (way == 3)
        syscall(SYS_close_range, 3, ~0U, 0);
    for (int fd = 3; way == 4 && fd <= LAST; fd++)
        syscall(SYS_close, fd);
}

int main(void)
{
    void *block = filled(BYTES, 0);
    REQUIRE(chdir("/") == 0);
    churn background;
    start_churn(&background, block, BYTES);
    for (int way = 0; way < 5; way++) {
        close_all(way);
        /* Any write of the runtime's to a replaced descriptor would land in this file. */
        int victim = memfd_create("victim", 0);
        for (int fd = 100; fd <= LAST; fd++)
            REQUIRE(dup2(victim, fd) == fd && (fd > LAST - 30 || close(fd) == 0));
        fill(block, BYTES, (uint64_t)way);
        REQUIRE(holds(block, BYTES, (uint64_t)way) && lseek(victim, 0, SEEK_END) == 0);
    }
    close_all(0);
    pid_t child = fork();
    if (child == 0) {
        close_all(1);
        fill(block, BYTES, 9);
        _exit(!holds(block, BYTES, 9));
    }
    REQUIRE(exits_well(child) && holds(block, BYTES, 4));
    stop_churn(&background);
    free(block);
}
