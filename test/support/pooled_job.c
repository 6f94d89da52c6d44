/* Runs a shell command while it has a pool. */
#include "pools.h"

#include <unistd.h>

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    new_block(mai_pool_new(8 * MIB, NULL), KIB, MAI_CONTENT_DATA, 0);
    while (system("mai top --prometheus | grep -q \"^mai_pool_pins_total{pid=.$PPID.,.* 1$\"") !=
           0) {
        static int attempts;
        REQUIRE(attempts++ < 600);
        usleep(100000);
    }
    return system(argv[1]) != 0;
}
