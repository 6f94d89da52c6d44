// A handler of SIGSEGV gets what its flags ask for, as it does without MAI.
// RUN: %plain %s -o %t.plain && %plain %s %libmai -o %t
// DEFINE: %{both} = for run in %t.plain "%tight %t"; do
//
// A handler that crashes ends the process, unless it may be entered again.
// RUN: %{both} $run crash > %t.out; test $? -eq 139 && test $(wc -l < %t.out) -eq 1 || exit 1; done
// RUN: %{both} $run nodefer && $run unblock || exit 1; done
//
// A handler that is left by a jump serves the next fault too. It runs on the alternate stack only
// if it asks to.
// RUN: %{both} $run jump && $run onstack || exit 1; done
#include "churn.h"

#include <setjmp.h>
#include <signal.h>
#include <stdbool.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define BYTES (48 * MIB)
#define ROUNDS 3

static const char *mode;
static char *volatile block;
static volatile char *forbidden;
static volatile sig_atomic_t entries;
static sigjmp_buf recovery;

static bool mode_is(const char *name)
{
    return strcmp(mode, name) == 0;
}

static void on_fault(int number)
{
    stack_t stack;
    sigset_t own;
    entries++;
    REQUIRE(write(STDOUT_FILENO, "entered\n", 8) == 8 && sigaltstack(NULL, &stack) == 0);
    REQUIRE((stack.ss_flags == SS_ONSTACK) == mode_is("onstack"));
    REQUIRE(block[0] == 1 && block[BYTES / 2] == 1);
    if (mode_is("jump") || mode_is("onstack") || entries == ROUNDS)
        siglongjmp(recovery, 1);
    sigemptyset(&own);
    sigaddset(&own, number);
    if (mode_is("unblock"))
        REQUIRE(sigprocmask(SIG_UNBLOCK, &own, NULL) == 0);
    *forbidden = 1;
}

int main(int count, char **arguments)
{
    static char alternate[MIB / 8];
    REQUIRE(count == 2);
    mode = arguments[1];
    forbidden = mmap(NULL, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    block = malloc(BYTES);
    REQUIRE(block && forbidden != MAP_FAILED);
    memset(block, 1, BYTES);

    struct sigaction action = {.sa_handler = on_fault};
    action.sa_flags = (mode_is("nodefer") ? SA_NODEFER : 0) | (mode_is("onstack") ? SA_ONSTACK : 0);
    REQUIRE(sigaltstack(&(stack_t){.ss_sp = alternate, .ss_size = sizeof alternate}, NULL) == 0);
    REQUIRE(sigaction(SIGSEGV, &action, NULL) == 0);
    sigsetjmp(recovery, 1);
    if (entries < ROUNDS)
        *forbidden = 1;
    return entries != ROUNDS;
}
