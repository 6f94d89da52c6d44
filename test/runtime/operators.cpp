// Every form of new is managed and fails as it should, and an exception may leave an announced
// loop.
// RUN: mai-c++ -O2 -I%support %s -o %t && %tight %t 2>&1 | FileCheck %s
// CHECK: managed: {{.*}} in 9 allocations
//
// A program's own operator new stays in charge.
// RUN: mai-c++ -O2 -DREPLACE -I%support %s -o %t && %tight %t 2>&1 | grep replaced
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <new>
#include <vector>

static constexpr size_t Bytes = 40 << 20;
static constexpr std::align_val_t Wide{8192};
static volatile size_t enormous = SIZE_MAX / 4;

#ifdef REPLACE
__attribute__((noinline)) void *operator new[](size_t bytes)
{
    std::puts("replaced");
    return operator new(bytes);
}
#endif

static void *used(void *block)
{
    static_cast<volatile char *>(block)[Bytes - 1] = 1;
    return block;
}

__attribute__((noinline)) static void add_until(std::vector<long> &values, size_t last)
{
    for (size_t i = 0; i < values.size(); i++) {
        if (i == last)
            throw i;
        values[i]++;
    }
}

int main()
{
    operator delete(used(operator new(Bytes)));
    operator delete[](used(operator new[](Bytes)));
    operator delete(used(operator new(Bytes, std::nothrow)), Bytes);
    operator delete[](used(operator new[](Bytes, std::nothrow)), std::nothrow);
    operator delete(used(operator new(Bytes, Wide)), Wide);
    operator delete[](used(operator new[](Bytes, Wide)), Bytes, Wide);
    operator delete(used(operator new(Bytes, Wide, std::nothrow)), Wide, std::nothrow);
    operator delete[](used(operator new[](Bytes, Wide, std::nothrow)), Wide);

    int caught = 0;
    try {
        operator delete(used(operator new(enormous)));
    } catch (const std::bad_alloc &) {
        caught++;
    }
    std::vector<long> values(Bytes / sizeof(long));
    for (int round = 0; round < 20; round++) {
        try {
            add_until(values, values.size() / 2);
        } catch (size_t) {
            caught++;
        }
    }
    return caught == 21 && values.front() == 20 && values.back() == 0 ? 0 : 1;
}
