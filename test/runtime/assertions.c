// The runtime has assertions in the suites of test/assertions and in no others, whether the program
// is built by mai-cc, linked to the runtime or has it preloaded.
// RUN: %cc %s -o %t.built && %plain %s %libmai -o %t.linked && %plain %s -o %t.plain
// RUN: (%t.built && %t.linked && mai run %t.plain && env LD_PRELOAD=%prefix/lib/libmai.so %t.plain) > %t.paths
// RUN: count 4 < %t.paths && sort -u %t.paths > %t.path && count 1 < %t.path
// RUN: nm -D $(cat %t.path) > %t.symbols && strings $(cat %t.path) > %t.strings
// RUN: %if !assertions %{ not %} grep -w __assert_fail %t.symbols
// RUN: %if !assertions %{ not %} grep -F 'may_follow(' %t.strings
#include "check.h"

#include <dlfcn.h>

int main(void)
{
    Dl_info runtime;
    REQUIRE(dladdr(dlsym(RTLD_DEFAULT, "mai_version"), &runtime) != 0);
    puts(realpath(runtime.dli_fname, NULL));
}
