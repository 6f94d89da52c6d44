// The program's SIGSEGV handler gets real faults and no others, whenever it is installed.
// RUN: %cc %s -o %t
// RUN: %tight %t early
// RUN: %tight %t late
//
// Without a handler, a real fault still kills the process.
// RUN: %tight %t none; test $? -eq 139
#include "churn.h"

#include <setjmp.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>

#define BYTES (32 * MIB)

static sigjmp_buf recovery;
static volatile char *forbidden;

static void on_fault(int number, siginfo_t *info, void *context)
{
    REQUIRE(number == SIGSEGV && context && info->si_addr == forbidden);
    siglongjmp(recovery, 1);
}

static void install(void)
{
    struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO};
    struct sigaction before;
    REQUIRE(sigaction(SIGSEGV, &action, &before) == 0 && before.sa_handler == SIG_DFL);
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    forbidden = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (strcmp(argv[1], "early") == 0)
        install();
    volatile char *block = filled(2 * BYTES, 0);
    if (strcmp(argv[1], "late") == 0)
        install();

    churn background;
    start_churn(&background, (const void *)block, BYTES);
    while (background.rounds < 3) {
        for (size_t at = 0; at < BYTES; at += MIB)
            block[at]++;
    }
    stop_churn(&background);
    if (sigsetjmp(recovery, 1) == 0)
        return *forbidden + 1;
    return 0;
}
