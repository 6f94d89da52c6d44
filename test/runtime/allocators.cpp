// A program that brings another allocator has its large blocks tiered, and its small ones made by
// that allocator. Each function of the allocator takes a block from any other.
// RUN: rm -rf %t && mkdir %t && cd %t
// RUN: clang++ -O1 -std=c++17 -fno-builtin -fsized-deallocation -I%support -I%prefix/include -c -fPIC %s -o plain.o
// RUN: mai-c++ -O1 -std=c++17 -fno-builtin -fsized-deallocation -I%support -I%prefix/include -c %s -o ours.o
// RUN: clang++ -O1 -DMODULE -fno-builtin -fsized-deallocation -I%support -I%prefix/include -shared -fPIC %s -o module.so
// RUN: clang++ plain.o -rdynamic -o plain && mai-c++ ours.o -rdynamic -o ours
// DEFINE: %{library} =
// DEFINE: %{own} =
// DEFINE: %{tiered} = %{own} managed 2>&1 | FileCheck %s
// DEFINE: %{check} = clang++ plain.o -rdynamic -Wl,--no-as-needed,-z,now -l:%{library} -o linked && \
// DEFINE:   mai-c++ ours.o -rdynamic -Wl,--no-as-needed -l:%{library} -o ours_linked && \
// DEFINE:   ./linked %{own} && \
// DEFINE:   %tight LD_PRELOAD=%prefix/lib/libmai.so ./linked %{own} && \
// DEFINE:   %tight mai run ./linked %{tiered} && \
// DEFINE:   %tight ./ours_linked %{tiered} && \
// DEFINE:   %tight LD_PRELOAD=%{library} mai run ./plain %{tiered} && \
// DEFINE:   %tight LD_PRELOAD=%{library} ./ours %{tiered}
// CHECK-NOT: not managed
// CHECK: right
// CHECK: managed:
//
// REDEFINE: %{library} = libjemalloc.so.2
// REDEFINE: %{own} = jemalloc
// RUN: %{check}
// REDEFINE: %{library} = libtcmalloc_minimal.so.4
// REDEFINE: %{own} = tcmalloc
// RUN: %{check}
// REDEFINE: %{library} = libmimalloc.so.2
// REDEFINE: %{own} = mimalloc
// RUN: %{check}
// REDEFINE: %{library} = libtbbmalloc_proxy.so.2
// REDEFINE: %{own} = tbb
// RUN: %{check}
//
// The same holds if the allocator is not the program's malloc, because it comes with a module or is
// TBB's without the proxy. jemalloc has too much thread-local data to be loaded late.
// RUN: %plain %support/load.c -o load
// RUN: for pair in tcmalloc:tcmalloc_minimal.so.4 mimalloc:mimalloc.so.2 tbb:tbbmalloc_proxy.so.2; do \
// RUN:   clang++ -shared plain.o -Wl,--no-as-needed -l:lib${pair#*:} -o late.so && \
// RUN:   %tight OWN=${pair%%:*} mai run ./load deep ./late.so 2>&1 | FileCheck %s && \
// RUN:   %tight OWN=${pair%%:*} APART=1 mai run ./load local ./late.so 2>&1 | FileCheck %s || exit 1; done
// RUN: clang++ plain.o -Wl,--no-as-needed -l:libtbbmalloc.so.2 -o linked
// RUN: %tight APART=1 mai run ./linked tbb managed 2>&1 | FileCheck %s
#include "check.h"

#include <atomic>
#include <cstring>
#include <dlfcn.h>
#include <mai.h>
#include <malloc.h>
#include <new>
#include <string>
#include <sys/wait.h>
#include <thread>
#include <unistd.h>
#include <vector>

#ifdef MODULE

extern std::vector<long> *for_module;

// A constructor runs before dlopen returns.
__attribute__((constructor)) static void start()
{
    delete for_module;
}

#else

static constexpr size_t Small = 200;
static constexpr size_t Large = 3 * MIB + 64;
static constexpr size_t Sizes[] = {Small, Large};
static constexpr size_t Alignment = 8192;
static constexpr std::align_val_t Wide{Alignment};
static constexpr int JemallocWide = 13, JemallocZero = 0x40;

std::vector<long> *for_module;
static bool managing;
static size_t regions_of_others;

// The allocator's functions take integers and pointers, so the test needs none of their headers.
template <typename Result = void *, typename... Words>
static Result call(const char *name, Words... words)
{
    void *function = dlsym(RTLD_DEFAULT, name);
    REQUIRE(function);
    return reinterpret_cast<Result (*)(Words...)>(function)(words...);
}

static size_t regions()
{
    MaiStats now{};
    if (managing)
        REQUIRE(call<int>("mai_get_stats_sized", &now, sizeof now) == 0);
    return now.managed_allocations - now.managed_frees - regions_of_others;
}

static bool is_zero(const char *bytes, size_t count)
{
    return count == 0 || (*bytes == 0 && memcmp(bytes, bytes + 1, count - 1) == 0);
}

using Make = void *(*)(size_t bytes);
using Resize = void *(*)(void *block, size_t bytes);
using Release = void (*)(void *block, size_t bytes);

struct Family {
    const char *name;
    const char *size;
    std::vector<Make> makers;
    std::vector<Resize> resizers;
    std::vector<Release> releasers;
    void (*check_rest)();
};

#define MAKE(...) [](size_t n) -> void * { return __VA_ARGS__; }
#define RESIZE(...) [](void *p, size_t n) -> void * { return __VA_ARGS__; }
#define RELEASE(...) [](void *p, [[maybe_unused]] size_t n) { __VA_ARGS__; }

static void check_jemalloc()
{
    char *block = static_cast<char *>(call("mallocx", Large, JemallocWide | JemallocZero));
    size_t had = call<size_t>("sallocx", block, 0);
    REQUIRE(is_zero(block, had) && had == call<size_t>("nallocx", Large, JemallocWide));
    REQUIRE(call<size_t>("xallocx", block, had, size_t{0}, 0) == had);
    fill(block, had, 1);
    block = static_cast<char *>(call("rallocx", block, 2 * Large, JemallocWide | JemallocZero));
    REQUIRE(holds(block, had, 1) && is_zero(block + had, 2 * Large - had));
    block = static_cast<char *>(call("rallocx", block, Small, JemallocWide));
    REQUIRE(holds(block, Small, 1) && reinterpret_cast<uintptr_t>(block) % Alignment == 0);
    free(block);
}

static void check_tcmalloc()
{
    void *block = malloc(Large);
    REQUIRE(call<size_t>("MallocExtension_GetAllocatedSize", block) >= Large);
    REQUIRE(call<int>("MallocExtension_GetOwnership", block) == 1);
    free(block);
}

static void check_mimalloc()
{
    void *heap = call("mi_heap_new");
    void *block = filled(Large, 1);
    REQUIRE(call("mi_expand", block, Large) == block && !call("mi_expand", block, 2 * Large));
    REQUIRE(call<int>("mi_reallocarr", &block, Large, size_t{2}) == 0 && holds(block, Large, 1));
    block = call("mi_heap_realloc", heap, block, 4 * Large);
    REQUIRE(holds(block, Large, 1) && call<bool>("mi_heap_contains_block", heap, block));
    call<void>("mi_heap_destroy", heap);
}

static void check_tbb()
{
    void *block = call("scalable_aligned_realloc", filled(Large, 1), 2 * Large, 4 * MIB);
    REQUIRE(holds(block, Large, 1) && reinterpret_cast<uintptr_t>(block) % (4 * MIB) == 0);
    call<void>("scalable_aligned_free", block);
}

static Family family_named(const std::string &name)
{
    const Family families[] = {
        {"jemalloc",
         "sallocx",
         {MAKE(call("mallocx", n, 0))},
         {RESIZE(call("rallocx", p, n, 0))},
         {RELEASE(call<void>("dallocx", p, 0)), RELEASE(call<void>("sdallocx", p, n, 0))},
         check_jemalloc},
        {"tcmalloc",
         "tc_malloc_size",
         {MAKE(call("tc_malloc", n)), MAKE(call("tc_calloc", n, size_t{1}))},
         {RESIZE(call("tc_realloc", p, n)), RESIZE(call("__libc_realloc", p, n))},
         {RELEASE(call<void>("tc_free", p)), RELEASE(call<void>("tc_free_sized", p, n)),
          RELEASE(call<void>("cfree", p)), RELEASE(call<void>("__libc_free", p))},
         check_tcmalloc},
        {"mimalloc",
         "mi_usable_size",
         {MAKE(call("mi_malloc", n)), MAKE(call("mi_zalloc_aligned", n, size_t{64}))},
         {RESIZE(call("mi_realloc", p, n)), RESIZE(call("mi_reallocn", p, n / 2, size_t{2}))},
         {RELEASE(call<void>("mi_free", p)), RELEASE(call<void>("mi_free_size", p, n)),
          RELEASE(call<void>("mi_cfree", p))},
         check_mimalloc},
        {"tbb",
         "scalable_msize",
         {MAKE(call("scalable_malloc", n))},
         {RESIZE(call("scalable_realloc", p, n))},
         {RELEASE(call<void>("scalable_free", p)), RELEASE(call<void>("__libc_free", p))},
         check_tbb},
    };
    for (const Family &family : families) {
        if (name == family.name)
            return family;
    }
    abort();
}

static void *checked(const Family &family, void *block, size_t bytes)
{
    REQUIRE(block && regions() == (managing && bytes == Large));
    REQUIRE(call<size_t>(family.size, block, 0) >= bytes && malloc_usable_size(block) >= bytes);
    return block;
}

static void check_pairs(const Family &family)
{
    for (size_t bytes : Sizes) {
        for (Make make : family.makers) {
            for (Release release : family.releasers)
                release(checked(family, make(bytes), bytes), bytes);
            for (Resize resize : family.resizers) {
                void *block = make(bytes);
                size_t other = Small + Large - bytes;
                fill(block, Small, 1);
                block = checked(family, resize(block, other), other);
                REQUIRE(holds(block, Small, 1));
                free(block);
            }
        }
    }
}

static void check_operators(const Family &family, size_t n)
{
    auto made = [&](void *block) { return checked(family, block, n); };
    operator delete(made(operator new(n)));
    operator delete[](made(operator new[](n)));
    operator delete(made(operator new(n, std::nothrow)), n);
    operator delete[](made(operator new[](n, std::nothrow)), n);
    operator delete(made(operator new(n)), std::nothrow);
    operator delete[](made(operator new[](n)), std::nothrow);
    operator delete(made(operator new(n, Wide)), Wide);
    operator delete[](made(operator new[](n, Wide)), Wide);
    operator delete(made(operator new(n, Wide, std::nothrow)), n, Wide);
    operator delete[](made(operator new[](n, Wide, std::nothrow)), n, Wide);
    operator delete(made(operator new(n, Wide)), Wide, std::nothrow);
    operator delete[](made(operator new[](n, Wide)), Wide, std::nothrow);
}

// mimalloc, built as C, aborts where the others throw.
static void check_failure(const Family &family)
{
    const size_t enormous = size_t{1} << 60;
    REQUIRE(!operator new(enormous, std::nothrow));
    try {
        if (strcmp(family.name, "mimalloc") != 0)
            checked(family, operator new(enormous), enormous);
    } catch (const std::bad_alloc &) {
        REQUIRE(regions() == 0);
    }
}

static void check_libc(const Family &family)
{
    std::string text(Large - 1, 'x');
    char *copy = strdup(text.c_str());
    FILE *file = fmemopen(copy, Large - 1, "r");
    size_t room = Small;
    char *line = static_cast<char *>(family.makers[0](room));
    REQUIRE(getline(&line, &room, file) == Large - 1 && text == line && fclose(file) == 0);
    for (char *block : {copy, line, realpath(".", nullptr)})
        family.releasers[0](block, 0);
}

// The allocator is locked across a fork, while the runtime starts the child's threads.
static void check_tiering_and_fork()
{
    std::vector<uint64_t> values;
    while (values.size() < 40 * MIB / sizeof(uint64_t))
        values.push_back(1 + 3 * values.size());
    REQUIRE(regions() == managing);
    std::atomic<bool> done{false};
    std::thread busy([&] {
        while (!done)
            delete[] new char[MIB / 8];
    });
    pid_t child = fork();
    if (child == 0) {
        values.push_back(0);
        _exit(!holds(values.data(), 40 * MIB, 1));
    }
    int status;
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
    done = true;
    busy.join();
    REQUIRE(holds(values.data(), 40 * MIB, 1));
}

// These checks hold even if malloc belongs to another allocator.
static void check_apart(const Family &family)
{
    for (Make make : family.makers)
        family.releasers[0](checked(family, make(Large), Large), Large);
    std::vector<long> values(Large / sizeof(long));
    REQUIRE(regions() == managing);
}

static void check_with_malloc(Family family)
{
    family.makers.insert(family.makers.end(), {MAKE(malloc(n)), MAKE(calloc(n, 1))});
    family.resizers.push_back(RESIZE(realloc(p, n)));
    family.releasers.push_back(RELEASE(free(p)));
    check_pairs(family);
    for (size_t bytes : Sizes)
        check_operators(family, bytes);
    check_failure(family);
    family.check_rest();
}

static void check_whole_program(Family family)
{
    family.resizers = {RESIZE(reallocarray(p, n, 1))};
    check_pairs(family);
    check_libc(family);
    for_module = new std::vector<long>(Large / sizeof(long));
    REQUIRE(dlopen("./module.so", RTLD_NOW) && regions() == 0);
}

static int run(const Family &family, bool is_program)
{
    check_apart(family);
    if (!getenv("APART"))
        check_with_malloc(family);
    if (!getenv("APART") && is_program)
        check_whole_program(family);
    check_tiering_and_fork();
    return fputs("right\n", stderr) == EOF;
}

extern "C" int module_main()
{
    managing = true;
    regions_of_others = regions();
    return run(family_named(getenv("OWN")), false);
}

int main(int count, char **words)
{
    managing = count > 2;
    return run(family_named(words[1]), true);
}

#endif
