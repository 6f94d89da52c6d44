// MAI reports a real scratch file system that is too small or read-only.
// REQUIRES: mount
// RUN: %cc %s -o %t && mkdir -p %t.d
// RUN: echo 'mount -t tmpfs -o $1 none %t.d && MAI_PATH=%t.d exec %t $2' > %t.sh
//
// An allocation that the disk has no room for fails, and the program goes on.
// RUN: %tight unshare -rm sh %t.sh size=64m malloc 2>&1 | FileCheck %s --check-prefix=MALLOC
// MALLOC: no room for 128 MiB in {{.*}}: No space left on device; set MAI_PATH
// MALLOC: refused
//
// A calloc may be sparse, so it is granted; if it is then filled, the error says why.
// RUN: not %tight unshare -rm sh %t.sh size=64m calloc 2>&1 | FileCheck %s --check-prefix=CALLOC
// CALLOC: 128 MiB was allocated, but {{.*}} has room for
// CALLOC: cannot page {{.*}}: the disk is full
//
// RUN: %tight unshare -rm sh %t.sh ro malloc 2>&1 | grep 'scratch directory .*: Read-only file system'
#include "inspect.h"

#include <errno.h>

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    void *earlier = filled(40 * MIB, 1);
    volatile char *block = strcmp(argv[1], "calloc") == 0 ? calloc(128, MIB) : malloc(128 * MIB);
    if (!block && errno == ENOMEM)
        puts("refused");
    for (size_t at = 0; block && at < 128 * MIB; at += PAGE)
        block[at] = 1;
    REQUIRE(holds(earlier, 40 * MIB, 1));
    free(earlier);
    free((void *)block);
}
