// Buffers double from below the threshold to many times the limit, and keep their contents.
// RUN: mai-c++ -O2 -I%support %s -o %t && %tight MAI_MAX_RSS=64M %t 1024
// RUN: %if hard-cap %{ %capped 64M %t 512 %}
#include "inspect.h"

#include <vector>

/* This is allocated before main, and perhaps before the runtime's own constructors have run. */
static const std::vector<char> early(8 * MIB, 'e'); // NOLINT(cert-err58-cpp)

static void grow_by_realloc(size_t most)
{
    size_t bytes = 1024;
    void *block = filled(bytes, 1);
    for (; bytes < most; bytes *= 2) {
        MaiStats before = stats();
        block = realloc(block, 2 * bytes); // NOLINT(bugprone-suspicious-realloc-usage)
        REQUIRE(block && stats().promoted_to_anon_bytes - before.promoted_to_anon_bytes < 8 * MIB);
        fill((char *)block + bytes, bytes, 1 + 3 * bytes / 8);
    }
    REQUIRE(holds(block, bytes, 1));
    free(block);
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2 && stats().managed_allocations == 1);
    size_t most = strtoul(argv[1], nullptr, 10) * MIB;
    grow_by_realloc(most);
    std::vector<uint64_t> words;
    for (uint64_t i = 0; i < most / 4 / 8; i++)
        words.push_back(3 * i); // NOLINT(performance-inefficient-vector-operation)
    REQUIRE(holds(words.data(), most / 4, 0) && early.back() == 'e');
}
