// An offloaded module that misbehaves harms nobody else. This test sends a module that differs from
// the loop that it runs locally.
// REQUIRES: network
// RUN: rm -rf %t && mkdir %t && cd %t && %cc -I%S/../../runtime/include %s -o run
// RUN: for way in HONEST CRASHES SPINS ESCAPES SCRIBBLES; do \
// RUN:   clang -O1 -c -emit-llvm -D$way -DMODULE -I%S/../../runtime/include %s -o $way || exit; done
// RUN: head -c 500 HONEST > TRUNCATED
// RUN: echo 'for way in HONEST ESCAPES CRASHES SPINS TRUNCATED SCRIBBLES; do echo $way; ./run $way; done' > all
// RUN: not %linked rate=2gbit %served 1 --allow-offload -- %tight MAI_STATS=0 MAI_STORE_TIMEOUT=3 sh all 2>&1 | FileCheck %s
// CHECK:      HONEST
// CHECK-NEXT: right, offloaded
// CHECK-NEXT: ESCAPES
// CHECK-NEXT: right, offloaded
// CHECK-NEXT: CRASHES
// CHECK-NEXT: could not run a loop: its worker has died: Segmentation fault; such loops run here
// CHECK-NEXT: right, here
// CHECK-NEXT: SPINS
// CHECK-NEXT: could not run a loop: its worker has taken too long
// CHECK-NEXT: right, here
// CHECK-NEXT: TRUNCATED
// CHECK-NEXT: could not run a loop: its LLVM {{.*}} cannot read the module
// CHECK-NEXT: right, here
// CHECK-NEXT: SCRIBBLES
// CHECK-NEXT: has failed after it had begun to write: its worker has died
// CHECK-NOT:  right
#include <mai_abi.h>

#ifdef ESCAPES
#include <fcntl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

/* The module only tries things that would be harmless if the sandbox allowed them. */
static int can_do_more_than_compute(void)
{
    return open("/dev/null", O_RDONLY) >= 0 || socket(AF_INET, SOCK_DGRAM, 0) >= 0 ||
           syscall(SYS_getppid) >= 0 || syscall(SYS_kill, 0, 0) >= 0;
}
#endif

uint64_t increment(uint64_t *state, const mai_strand *operands, uint64_t count)
{
#if defined(SCRIBBLES)
    *(volatile char *)operands->first ^= 1;
#elif defined(SPINS)
    for (volatile int forever = 1; forever;)
        continue;
#elif defined(ESCAPES)
    if (can_do_more_than_compute())
        __builtin_trap();
#endif
#if defined(CRASHES) || defined(SCRIBBLES)
    *(volatile char *)(uintptr_t)*state = 0;
#endif
    for (uint64_t i = 0; i < count; i++)
        ((uint64_t *)operands->first)[i] += *state;
    return count;
}

#ifndef MODULE
#include "inspect.h"

#define BYTES (56 * MIB)

int main(int argc, char **argv)
{
    static char module[MAI_MAX_MODULE_BYTES];
    FILE *file = argc == 2 ? fopen(argv[1], "r") : NULL;
    REQUIRE(file);
    mai_errand loop = {
        increment, module, "increment", (uint32_t)fread(module, 1, sizeof module, file), 1,
        1,         0.1F,   {8},         {MAI_STRAND_READS | MAI_STRAND_WRITES}};
    fclose(file);
    uint64_t *words = filled(BYTES, 0);
    REQUIRE(mai_reclaim_all() == 0);
    uint64_t step = 5;
    size_t before = stats().offloaded_iterations;
    uint64_t done = __mai_errand(&loop, &step, &(mai_strand){(char *)words, 8}, BYTES / 8);
    const char *where = stats().offloaded_iterations > before ? "offloaded" : "here";
    increment(&step, &(mai_strand){(char *)(words + done), 8}, BYTES / 8 - done);
    REQUIRE(holds(words, BYTES, 5));
    printf("right, %s\n", where);
    free(words);
}
#endif
