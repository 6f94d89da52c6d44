// Loops that are inlined from the C++ library can be offloaded.
// RUN: clang -O2 -c %support/offload_stand_in.c -o %t.o
// RUN: clang++ -O2 %s -o %t.plain && %t.plain > %t.expected
// RUN: mai-c++ -O2 -fverify-intermediate-code -Rpass=mai -fno-caret-diagnostics %s %t.o -o %t \
// RUN:   2>&1 | FileCheck %s
// RUN: %t 2> %t.kernels | diff %t.expected - && test $(grep -c offloadable %t.kernels) -ge 4
#include <algorithm>
#include <cstdio>
#include <numeric>
#include <vector>

#define KERNEL __attribute__((noinline))

struct Particle {
    double x, v, rest[14];
};

KERNEL void number(std::vector<long> &values, long first)
{
    // CHECK: [[@LINE+1]]:5: remark: loop can be offloaded: a fill
    std::iota(values.begin(), values.end(), first);
}

KERNEL double total(const std::vector<long> &values)
{
    // CHECK: [[@LINE+1]]:12: remark: loop can be offloaded: a reduction
    return std::accumulate(values.begin(), values.end(), 0.1);
}

KERNEL long first_above(const std::vector<long> &values, long limit)
{
    auto is_above = [&](long value) { return value > limit; };
    // CHECK: [[@LINE+1]]:12: remark: loop can be offloaded: a search
    return std::find_if(values.begin(), values.end(), is_above) - values.begin();
}

KERNEL void drift(std::vector<Particle> &particles, double dt)
{
    // CHECK: [[@LINE+1]]:{{[0-9]+}}: remark: loop can be offloaded: a field loop that uses 16 bytes
    for (Particle &p : particles)
        p.x += dt * p.v;
}

int main()
{
    for (size_t n = 1; n < 5000; n += 333) {
        std::vector<long> values(n);
        std::vector<Particle> particles(n, Particle{1, 0.3, {}});
        number(values, 7);
        drift(particles, 0.7);
        std::printf("%a %ld %a %a\n", total(values), first_above(values, 2000), particles[0].x,
                    particles[n / 2].x);
    }
}
