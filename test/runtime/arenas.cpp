// Millions of small allocations are tiered, from any thread, and keep the contract of malloc and
// new.
// RUN: mai-c++ -O2 -pthread -I%support %s -o %t && %tight MAI_MAX_RSS=96M %t
// RUN: %if hard-cap %{ %capped 96M %t %}
//
// Processes under one limit each base their decisions on their own part of it.
// RUN: %if hard-cap %{ %capped 256M sh -c '%t & a=$!; %t & b=$!; %t & c=$!; %t && wait $a && wait $b && wait $c' %}
#include "inspect.h"

#include <malloc.h>
#include <thread>
#include <vector>

struct Node {
    uint64_t words[16];
};

static const size_t Nodes = 1000000, Rows = 40000;

static size_t row_bytes(size_t i)
{
    return 1000 + 8 * (i * 7919 % 700);
}

static void make_rows(void **rows, size_t from, size_t to)
{
    for (size_t i = from; i < to; i++) {
        rows[i] = calloc(row_bytes(i), 1);
        REQUIRE(rows[i] && (uintptr_t)rows[i] % 16 == 0 &&
                ((char *)rows[i])[row_bytes(i) - 1] == 0);
        fill(rows[i], row_bytes(i), i);
    }
}

static void check_rows()
{
    std::vector<void *> rows(Rows);
    std::thread other(make_rows, rows.data(), 0, Rows / 2);
    make_rows(rows.data(), Rows / 2, Rows);
    other.join();
    size_t peak = stats().live_managed_bytes;
    REQUIRE(peak > 100 * MIB);

    /* What is freed is used again. */
    for (size_t i = 0; i < Rows / 4; i++)
        free(rows[Rows - 1 - i]);
    make_rows(rows.data(), Rows - Rows / 4, Rows);
    REQUIRE(stats().live_managed_bytes < peak + peak / 4);

    for (size_t i = 0; i < Rows; i += 997) {
        REQUIRE(malloc_usable_size(rows[i]) >= row_bytes(i));
        rows[i] = realloc(rows[i], i % 2 ? 3 * row_bytes(i) : 2 * MIB);
    }
    pid_t child = fork();
    if (child == 0) {
        free(rows[Rows - 2]);
        _exit(!holds(rows[Rows - 1], row_bytes(Rows - 1), Rows - 1));
    }
    REQUIRE(exits_well(child));
    for (size_t i = 0; i < Rows; i++) {
        REQUIRE(holds(rows[i], row_bytes(i), i));
        free(rows[i]);
    }
}

int main()
{
    std::vector<Node *> nodes(Nodes);
    for (size_t i = 0; i < Nodes; i++)
        nodes[i] = new Node{{i, ~i}};
    for (size_t i = 0; i < Nodes; i++) {
        REQUIRE(nodes[i]->words[0] == i && nodes[i]->words[1] == ~i);
        delete nodes[i];
    }
    check_rows();
    REQUIRE(stats().live_managed_bytes < 40 * MIB);
}
