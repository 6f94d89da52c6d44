// The runtime recovers from injected failures of the store, or stops with their cause.
// REQUIRES: seccomp
// RUN: %cc %s -o %t && %cc %support/sweep.c -o %t.sweep
//
// Short and interrupted transfers are resumed.
// RUN: %tight %faults FAULT=short %refuse io_uring %t.sweep 96 | grep right
//
// A failed write keeps the frame.
// RUN: %tight %faults FAULT=write %refuse io_uring %t reclaim 2>&1 | FileCheck %s --check-prefix=WRITE
// WRITE: cannot write to {{.*}}: No space left on device; the data stays in memory
//
// A failed read, or a page that the kernel could not write back, stops the program with the cause.
// RUN: not %tight %faults FAULT=read %refuse io_uring %t.sweep 96 2>&1 \
// RUN:   | grep 'cannot read 2 MiB back from .*: Input/output error'
// RUN: not %tight %faults FAULT=writeback %t.sweep 96 2>&1 | grep 'data was lost in writing to .*: Input/'
//
// A full disk, a quota and ulimit -f fail the allocation, and what is resident stays.
// RUN: %tight %faults FAULT=full %t allocate 2>&1 | grep 'no room for .*: No space left on device'
// RUN: %tight %faults FAULT=quota %t allocate 2>&1 | grep 'no room for .*: Disk quota exceeded'
// RUN: (ulimit -f 40000 && %tight %t allocate 2>&1) | grep 'no room for .*: File too large'
#include "inspect.h"

#include <errno.h>

#define BYTES (12 * MIB)

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    void *block = filled(BYTES, 1);
    if (strcmp(argv[1], "reclaim") == 0) {
        REQUIRE(mai_reclaim_all() == -1 && errno == ENOSPC);
    } else {
        void *volatile large = malloc(100 * MIB);
        REQUIRE(!large && errno == ENOMEM && stats().memory_cap_failures == 1);
    }
    REQUIRE(holds(block, BYTES, 1) && !is_cold(block));
    free(block);
}
