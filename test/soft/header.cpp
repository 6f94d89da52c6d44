// The C++ classes of mai_soft.hpp rebuild, cache and replace values, and pass exceptions on.
// RUN: g++ -std=c++17 -O1 -Wall -Wextra -Wconversion -Werror -I%support -I%prefix/include %s %libmai -o %t
// RUN: %tight MAI_MAX_RSS=1G %t
#include "check.h"

#include <mai_soft.hpp>
#include <stdexcept>
#include <vector>

namespace
{

int rebuilds;

size_t square(size_t index)
{
    rebuilds++;
    if (index == 13)
        throw std::domain_error("unlucky");
    return index * index;
}

template <class Error, class Action> bool throws(Action action)
{
    try {
        action();
    } catch (const Error &) {
        return true;
    }
    return false;
}

} // namespace

int main()
try {
    mai::soft_array<size_t> array(20, square);
    REQUIRE(array.read(4) == 16 && array.read(4) == 16 && rebuilds == 1);
    REQUIRE(!array.compare_and_swap(4, 1, 2) && array.compare_and_swap(4, 16, 2) &&
            array.read(4) == 2);
    REQUIRE(throws<std::domain_error>([&] { array.read(13); }));
    REQUIRE(throws<std::system_error>([&] { array.write(20, 0); }));

    mai::soft_table<std::string_view, size_t> words(
        [&](std::string_view word) { return array.read(word.size()); });
    mai::soft_table<double, double> halves([](double x) { return x / 2; });
    REQUIRE(words.read("three") == 25 && halves.read(3) == 1.5);
    REQUIRE(throws<std::domain_error>([&] { words.read("thirteen long"); }));
    words.write("three", 3);
    REQUIRE(words.read("three") == 3);
    words.forget("three");
    REQUIRE(words.compare_and_swap("three", 25, 0));

    mai::soft_queue<size_t> queue(square);
    queue.push(2, 5);
    queue.push(3);
    REQUIRE(queue.size() == 2 && queue.pop() == 5 && queue.pop() == 9 && !queue.pop());

    mai::soft_kind<size_t> kind(square);
    mai::soft_unique_ptr<size_t> parent = kind.make_unique(6);
    auto child = parent.adopt(kind.make_unique(7));
    std::vector<mai::soft_shared_ptr<size_t>> copies(3, kind.make_shared(8));
    parent.adopt(std::move(copies[2]));
    copies[0].write(1);
    child.write(1);
    parent.forget();
    REQUIRE(child.read() == 49 && copies[1].read() == 1);
    parent.reset();
    REQUIRE(throws<std::system_error>([&] { child.read(); }) && copies[0].compare_and_swap(1, 2));
} catch (const std::exception &error) {
    fprintf(stderr, "%s\n", error.what());
    return 1;
}
