// A binary that mai-cc has not built is trained and planned, with sites that are known by build ID.
// The result depends on when the runtime's background thread is scheduled, so a busy machine may
// need another try.
// ALLOW_RETRIES: 2
// REQUIRES: pagemap
// RUN: rm -rf %t.d && mkdir %t.d && cd %t.d
// RUN: %plain %s -Wl,--build-id=0xfeed0123 -o app
// RUN: mai run --profile-generate prof -- sh -c 'cd / && %t.d/app 48 1.5' && test $(ls prof | wc -l) = 1
// RUN: mai profile show prof | FileCheck %s
// CHECK: 32 MiB 1 streamed{{[^ ]*}} app at feed0123+0x[[WRAPPER:[0-9a-f]+]]
// CHECK: 16 MiB 1 table-1 app at feed0123+0x[[WRAPPER]]
//
// RUN: cp app moved && %tight mai run --profile-use prof ./moved 48 0 2>&1 | FileCheck %s --check-prefix=USE
// RUN: mai plan prof -o plan.json
// RUN: %tight MAI_PLAN=plan.json mai run ./app 48 0 2>&1 | FileCheck %s --check-prefix=USE
// USE: section table-1: 16 MiB at peak
//
// RUN: %plain %s -Wl,--build-id=0xfeed0124 -o other
// RUN: mai run --profile-use prof ./other 96 0 2>&1 | grep 'no site in MAI_PROFILE_USE, .*, made a region'
// RUN: not mai run --profile-use absent true 2>&1 | grep "cannot use profile '.*absent'"
// RUN: not mai run --profile-generate app/below true 2>&1 | grep 'cannot write profiles to .*: Not a directory'
// RUN: not mai run --profile-generate prof --profile-use prof true 2>&1 | grep 'cannot both'
// RUN: not env MAI_PLAN=plan.json mai run --profile-use prof true 2>&1 | grep 'both set'
#include "check.h"

#include <time.h>

__attribute__((noinline)) static uint64_t *make_words(size_t bytes)
{
    return filled(bytes, 0);
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 3);
    size_t bytes = strtoul(argv[1], NULL, 10) * MIB / 3;
    uint64_t *stream = make_words(2 * bytes);
    volatile uint64_t *table = make_words(bytes);
    uint64_t seed = 1;
    for (double end = strtod(argv[2], NULL) * CLOCKS_PER_SEC; (double)clock() < end;) {
        REQUIRE(holds(stream, 2 * bytes, 0));
        for (size_t i = 0; i < bytes / 16; i++)
            table[random_below(&seed, bytes / 8)]++;
    }
    free(stream);
    free((void *)table);
}
