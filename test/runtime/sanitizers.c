// A program with a sanitizer that replaces malloc runs without MAI, after one message, and the
// sanitizer finds what it usually finds.
// RUN: rm -rf %t && mkdir %t && cd %t && cp %s app.c
// RUN: echo 'void unused(void) {}' | cc -shared -x c - -o other.so
// DEFINE: %{build} =
// DEFINE: %{finding} =
// DEFINE: %{check} = %{build} -D_GNU_SOURCE -pthread app.c -o app && \
// DEFINE:   not setarch -R mai run ./app 'a b' '' 2>&1 | FileCheck %s -DFINDING=%{finding}
// CHECK: mai: ./app has a sanitizer that replaces malloc, so it runs without MAI
// CHECK-NOT: mai:
// CHECK: arguments [a b] []
// CHECK: [[FINDING]]
// CHECK-NOT: mai:
//
// REDEFINE: %{finding} = 'leaked in'
// REDEFINE: %{build} = gcc -fsanitize=address
// RUN: %{check}
// REDEFINE: %{build} = gcc -fsanitize=address -static-libasan
// RUN: %{check}
// REDEFINE: %{build} = clang -fsanitize=address
// RUN: %{check}
// REDEFINE: %{build} = clang -fsanitize=address -shared-libsan -Wl,-rpath,$(clang -print-resource-dir)/lib/linux
// RUN: %{check}
// REDEFINE: %{build} = clang -fsanitize=leak
// RUN: %{check}
// REDEFINE: %{build} = gcc -fsanitize=leak
// RUN: %{check}
//
// The numerical and dataflow sanitizers replace malloc too.
// RUN: echo 'int main(void) { return 7; }' > seven.c
// RUN: for name in numerical dataflow; do clang -fsanitize=$name seven.c -o seven && \
// RUN:   { mai run ./seven 2> said; test $? -eq 7; } && grep 'runs without MAI' said && \
// RUN:   mai inspect seven | grep 'it has a sanitizer' && \
// RUN:   not mai-cc -fsanitize=$name seven.c 2>&1 | grep "'-fsanitize=$name' cannot" || exit 1; done
//
// The same holds under a script or mpirun, and other preloaded libraries stay.
// RUN: echo 'LD_PRELOAD="./other.so $LD_PRELOAD:./other.so" ./app "a b" ""; exit $?' > script
// RUN: not mai run sh script > out 2>&1 && FileCheck %s -DFINDING=%{finding} < out
// RUN: grep -Fx 'preloaded ./other.so ./other.so' out
// RUN: not mai run %mpirun -n 1 sh -c './app "a b" "" 2>&1' | FileCheck %s -DFINDING=%{finding}
//
// REDEFINE: %{finding} = 'data race'
// REDEFINE: %{build} = gcc -fsanitize=thread
// RUN: %{check}
// REDEFINE: %{build} = gcc -fsanitize=thread -static-libtsan
// RUN: %{check}
// REDEFINE: %{build} = clang -fsanitize=thread
// RUN: %{check}
// REDEFINE: %{finding} = use-of-uninitialized-value
// REDEFINE: %{build} = clang -fsanitize=memory
// RUN: %{check}
//
// UBSan leaves malloc alone, and so works with MAI.
// RUN: for cc in gcc 'gcc -static-libubsan' clang; do \
// RUN:   $cc -fsanitize=undefined -D_GNU_SOURCE -pthread app.c -o app && \
// RUN:   %tight mai run ./app a b 2>&1 | FileCheck %s --check-prefix=UNDEFINED || exit 1; done
// UNDEFINED: signed integer overflow
// UNDEFINED: managed: 48 MiB
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BYTES ((size_t)48 << 20)
#define LEAKS 10

static volatile int shared;
static char *volatile block;

static void *race(void *unused)
{
    for (int i = 0; i < 100000; i++)
        shared++;
    return unused;
}

int main(int count, char **words)
{
    fprintf(stderr, "arguments [%s] [%s]\npreloaded %s\n", words[1], words[2],
            getenv("LD_PRELOAD"));
    pthread_t thread;
    pthread_create(&thread, NULL, race, NULL);
    race(NULL);
    pthread_join(thread, NULL);
    shared = INT_MAX;
    shared += count;
    for (int i = 0; i < LEAKS; i++)
        block = malloc(100);
    if (*block == 1)
        shared = 0;
    block = malloc(BYTES);
    memset(block, 1, BYTES);
    free(block);
}
