// mai inspect says how a binary was built and whether preloading will work on it, and refuses files
// that it cannot read.
// RUN: rm -rf %t && mkdir %t && cd %t && cp %s app.c
// RUN: %cc -fmai-profile-generate=p app.c && ./a.out && mai inspect a.out | grep '1 file .* for training'
// RUN: %cc -fmai-profile-use=p -flto=thin -fuse-ld=lld -Wl,--gc-sections app.c
// RUN: mai inspect a.out | FileCheck %s && strip a.out && mai inspect a.out | grep 'in section'
// CHECK: kind program
// CHECK: compiled 1 file by MAI {{.*}}, with a profile
// CHECK-NEXT: preloading is not needed
// CHECK-NEXT: static data large 16 MiB, managed
//
// RUN: mai-cc -I%support -c app.c && mai inspect app.o | grep 'without a profile; not optimized'
// RUN: %plain app.c && mai inspect a.out > out && grep 'will work' out && grep '16 MiB, not managed' out
// RUN: %plain -static app.c && mai inspect a.out | grep 'will not work: it is linked statically'
// RUN: %plain -fsanitize=address app.c && mai inspect a.out | grep 'it has a sanitizer'
// RUN: %plain -fsanitize=leak app.c && mai inspect a.out | grep 'it has a sanitizer'
// RUN: mai inspect %prefix/lib/libmai.so | grep 'shared library' && mai inspect sh | grep 'not by MAI'
//
// RUN: not mai inspect app.c 2>&1 | grep 'app.c is not an ELF file'
// RUN: touch empty && not mai inspect empty 2>&1 | grep 'not an ELF file'
// RUN: not mai inspect absent 2>&1 | grep 'cannot read absent: No such file'
// RUN: not mai inspect . 2>&1 | grep 'not a regular file'
// RUN: for bytes in 20 100 5000; do head -c $bytes a.out > cut; \
// RUN:   not mai inspect cut 2>&1 | grep -E 'cut short|damaged' || exit 1; done
#include "check.h"

char large[16 * MIB];

int main(void)
{
    // CHECK: {{[0-9a-f]+}} app.c:[[@LINE+1]] in section streamed
    void *block = malloc(sizeof large);
    REQUIRE(block);
    fill(block, sizeof large, 1);
    fill(large, sizeof large, 1);
    int right = holds(block, sizeof large, 1) && holds(large, sizeof large, 1);
    free(block);
    // CHECK: plan streamed (ring)
    return !right;
}
