// A program in far memory survives the failures of servers and links, or stops with a message. It
// accesses its data sequentially, at random, and sequentially again. Its argument is a command that
// runs meanwhile, and injects the failure.
// RUN: %cc %s -o %t
// DEFINE: %{run} = %tight MAI_VERBOSE=1 MAI_STORE_TIMEOUT=2
//
// A lost server stops the program, with a message. With two copies it goes on.
// RUN: not %served 2 -- %{run} %t 'kill -KILL ${SERVED_PIDS#* }' 2>&1 | FileCheck %s --check-prefix=LOST
// LOST-NOT: failed
// LOST: is lost: Connection refused; MAI_STORE_REPLICAS=2 lets
// RUN: %served 2 -- %{run} MAI_STORE_REPLICAS=2 %t 'kill -STOP ${SERVED_PIDS#* }' 2>&1 | FileCheck %s --check-prefix=COPY
// COPY: is lost: it does not answer; going on with the other copy
//
// What the servers have no room for goes to the disk, or else is refused.
// RUN: %served 2 --capacity 32M -- %{run} MAI_PATH=$MAI_PATH %t 2>&1 | grep 'scratch: fabric://.*,.* and then /'
// RUN: not %served 1 --capacity 32M -- %{run} %t 2>&1 | grep 'no room for .* give the servers more --capacity'
//
// Far memory also works behind the compressed tier, and on the uffd pager.
// RUN: %served 2 -- %{run} MAI_MAX_RSS=48M MAI_COMPRESS=always MAI_UFFD_PAGER=auto MAI_MIGRATION_CHUNK=4M %t
//
// The data takes a connectionless channel, as it does on a cluster's fabric.
// RUN: %served 2 --provider 'tcp;ofi_rxm' -- %{run} %t
//
// Between network namespaces, the program survives delay and loss, a link that goes down for a
// while, and a server that dies.
// RUN: %if relay %{ %linked delay=0.2 loss=0.5 %served 2 -- %tight %t %}
// RUN: %if network %{ %linked %served 1 -- timeout 120 env MAI_MAX_RSS=32M MAI_VERBOSE=1 MAI_STORE_TIMEOUT=4 \
// RUN:   %t 'ip link set near down; sleep 2.3; ip link set near up' 2>&1 | grep 'connection to .* has dropped' %}
// RUN: %if network %{ %linked %served 3 -- %{run} MAI_STORE_REPLICAS=2 %t 'kill -KILL ${SERVED_PIDS##* }' 2>&1 \
// RUN:   | grep 'going on with the other copy' %}
#include "check.h"

#define BYTES (96 * MIB)
#define RANDOM_ACCESSES 30

int main(int argc, char **argv)
{
    volatile uint64_t *words = filled(BYTES, 0);
    FILE *harm = argc > 1 ? popen(argv[1], "w") : NULL;
    uint64_t seed = 1;
    for (uint64_t round = 0; round < 2; round++) {
        for (int i = 0; i < RANDOM_ACCESSES; i++) {
            size_t index = random_below(&seed, BYTES / 8);
            REQUIRE(words[index] == round + 3 * index);
        }
        REQUIRE(holds((void *)words, BYTES, round));
        fill((void *)words, BYTES, round + 1);
    }
    REQUIRE((!harm || pclose(harm) == 0) && holds((void *)words, BYTES, 2));
    free((void *)words);
}
