/* rank MIB BUSY: fills an array, and then sweeps it or sleeps until it is killed. */
#include "check.h"

#include <unistd.h>

int main(int argc, char **argv)
{
    REQUIRE(argc == 3);
    size_t bytes = strtoul(argv[1], NULL, 10) * MIB;
    void *volatile array = filled(bytes, 1);
    alarm(200);
    while (*argv[2] == '1')
        REQUIRE(holds(array, bytes, 1));
    pause();
    return !holds(array, bytes, 1);
}
