// mai top shows a running job in each output format, whatever the job is called. This program is
// the job, and runs its argument as a shell command.
// RUN: rm -rf %t && mkdir %t && cd %t && %cc %s -o 'a"b\{c}'
// RUN: env MAI_MAX_RSS=32M './a"b\{c}' 'mai top --interval 0.1 --once > table; \
// RUN:   mai top --json > json; mai top --prometheus -o metrics'
// RUN: grep -E '32 MiB +96 MiB .* a"b..c.$' table && mai top --once | not grep -F 'a"b'
// RUN: python3 -c 'import json; jobs = json.load(open("json")); \
// RUN:   assert [j["written_bytes_total"] > 0 for j in jobs if j["program"][:3] == "a\"b"] == [True]'
// RUN: grep -F 'program="a\"b\\{c}"} 100663296' metrics && test $(stat -c %%a metrics) = 600
// RUN: not mai top --interval soon 2>&1 | grep "interval is 'soon'"
// RUN: not mai top --json --prometheus 2>&1 | grep "unexpected argument '--prometheus'"
#include "check.h"

#include <unistd.h>

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    void *block = filled(96 * MIB, 1);
    REQUIRE(holds(block, 96 * MIB, 1));
    usleep(50000);
    REQUIRE(system(argv[1]) == 0 && holds(block, 96 * MIB, 1));
    free(block);
}
