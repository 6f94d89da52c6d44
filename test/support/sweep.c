/* sweep MIB [SMALL_MIB]: fills and checks three arrays, and that much in small blocks. */
#include "check.h"

#define ARRAYS 3
#define SMALL_BYTES (MIB / 16)

int main(int argc, char **argv)
{
    REQUIRE(argc >= 2);
    size_t bytes = strtoul(argv[1], NULL, 10) * MIB / ARRAYS;
    void *arrays[ARRAYS];
    for (uint64_t i = 0; i < ARRAYS; i++)
        arrays[i] = filled(bytes, i);
    for (size_t left = argc > 2 ? strtoul(argv[2], NULL, 10) * MIB : 0; left; left -= SMALL_BYTES)
        REQUIRE(holds(filled(SMALL_BYTES, left), SMALL_BYTES, left));
    for (uint64_t round = 0; round < 2; round++) {
        for (uint64_t i = 0; i < ARRAYS; i++) {
            REQUIRE(holds(arrays[i], bytes, i + round));
            fill(arrays[i], bytes, i + round + 1);
        }
    }
    puts("right");
}
