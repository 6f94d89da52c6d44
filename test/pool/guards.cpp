// The pools, pointers and guards of mai_pool.hpp work with both g++ and mai-c++.
// RUN: g++ -std=c++17 -O2 -Wall -Wextra -Wconversion -Werror -I%support -I%prefix/include %s %libmai -o %t
// RUN: %tight MAI_MAX_RSS=1G %t
// RUN: mai-c++ -std=c++20 -O2 -I%support %s -o %t && %tight MAI_MAX_RSS=1G %t
#include "check.h"

#include <algorithm>
#include <mai.h>
#include <mai_pool.hpp>
#include <map>
#include <numeric>
#include <string>
#include <unordered_set>

namespace
{

std::string events;

struct noisy {
    noisy(char *next, char fails_at) : name(1, (*next)++)
    {
        if (name[0] == fails_at)
            throw std::runtime_error(name);
        events += name;
    }
    ~noisy()
    {
        events += char(name[0] - 'a' + 'A');
    }
    std::string name; // it points into itself
};

struct nest {
    nest(const mai::pool &pool, char *next) : own(next, 0), inner(pool, 2, next, '\0')
    {
    }
    noisy own;
    mai::managed_ptr<noisy> inner;
};

template <class Action> int error_of(Action action)
{
    try {
        action();
    } catch (const std::system_error &error) {
        return error.code().value();
    }
    return 0;
}

void evict_all(const mai::pool &pool)
{
    mai::managed_ptr<char> all(pool, 8 * MIB);
}

size_t bytes_written()
{
    MaiStats stats;
    mai_get_stats_sized(&stats, sizeof stats);
    return stats.policy_migration_write_bytes;
}

void lifetimes(const mai::pool &pool)
{
    char next = 'a';
    mai::managed_ptr<nest> nests(pool, 2, pool, &next);
    evict_all(pool);
    REQUIRE(mai::guard(mai::guard(nests)[1].inner)[0].name == "e");
    evict_all(pool);
    nests.reset();
    REQUIRE(std::exchange(events, "") == "abcdefFEDCBA");

    next = 'a';
    try {
        mai::managed_ptr<noisy, 2> failing(pool, {3, 2}, &next, 'f');
    } catch (const std::runtime_error &error) {
        events += error.what();
    }
    REQUIRE(std::exchange(events, "") == "abcdeEDCBAf");

    // With no room to load it, an object is destroyed later.
    mai::managed_ptr<noisy> late(pool, 1, &next, '\0');
    mai::managed_ptr<char> all(pool, 8 * MIB);
    mai::guard hog(all);
    REQUIRE(error_of([&] { mai::guard fails(late); }) == ENOMEM);
    late.reset();
    all.reset();
    REQUIRE(events == "g" && hog[8 * MIB - 1] == 0);
    hog = mai::guard(all, mai::load::deferred);
    REQUIRE(events == "gG");
}

void arrays(const mai::pool &pool)
{
    mai::managed_ptr<double, 3> field(pool, {4, 8, 100000}, 0.5);
    for (auto &plane : field) {
        for (auto &row : plane) {
            mai::guard cells(row);
            std::partial_sum(cells.begin(), cells.end(), cells.begin());
        }
    }
    evict_all(pool);
    evict_all(pool);
    size_t written = bytes_written();
    for (const auto &plane : field) {
        for (size_t i = 0; i + 1 < plane.size(); i++) {
            mai::guard next(plane[i + 1], mai::load::ahead);
            mai::guard cells(plane[i]);
            static_assert(std::is_same_v<decltype(cells[0]), const double &>);
            REQUIRE(cells[99999] == 50000 && next[1] == 1);
        }
    }
    REQUIRE(bytes_written() == written);
    REQUIRE(error_of([&] { mai::managed_ptr<char>(pool, 9 * MIB); }) == E2BIG);
}

void deferred(const mai::pool &pool)
{
    mai::managed_ptr<int> a(pool, MIB, 1), b(pool.with(MAI_CONTENT_KV_CACHE), MIB, 2), c(pool, MIB),
        none;
    uint64_t pins = pool.stats().pins;
    mai::guard<const int> from(a, mai::load::deferred);
    mai::guard to(b, mai::load::deferred), third(c, mai::load::deferred);
    REQUIRE(pool.stats().pins == pins);
    REQUIRE(error_of([&] { mai::pin_together(from, to, third); }) == E2BIG);
    REQUIRE(*from == 1);
    mai::pin_together(from, to);
    std::copy(from.begin(), from.end(), to.begin());
    REQUIRE(to[MIB - 1] == 1 && error_of([&] { mai::guard empty(none); }) == EINVAL);
}

void containers(const mai::pool &pool)
{
    std::vector<mai::managed_ptr<int>> list(50);
    std::map<int, mai::managed_ptr<int>> by_key;
    for (int i = 0; i < 50; i++)
        by_key[i] = list[size_t(i)] = mai::managed_ptr<int>(pool, 100000, i * 7 % 50);
    std::sort(list.begin(), list.end(),
              [](const auto &a, const auto &b) { return *mai::guard(a) < *mai::guard(b); });
    REQUIRE(*mai::guard(list[49]) == 49 && list[7] == by_key[1]);
    REQUIRE(std::unordered_set(list.begin(), list.end()).size() == 50);
    std::vector<mai::guard<int>> held;
    held.reserve(2); // so that they are moved
    for (size_t i = 0; i < 5; i++)
        held.emplace_back(list[i]);
    list.clear();
    by_key.clear();
    REQUIRE(held[4][99999] == 4 && pool.stats().blocks == 5);
}

} // namespace

int main()
try {
    mai_pool_options options = {};
    options.size = sizeof options;
    options.wait_ms = 20;
    mai::pool pool(8 * MIB, &options);
    lifetimes(pool);
    arrays(pool);
    deferred(pool);
    containers(pool);
    REQUIRE(pool.stats().blocks == 0);
} catch (const std::exception &error) {
    fprintf(stderr, "%s\n", error.what());
    return 1;
}
