// The callers of a wrapper in another file are told apart, and so are vectors that one function
// grows.
// RUN: rm -rf %t.d && clang++ -O2 -DWRAPPER -c %s -o %t.o
// RUN: mai-c++ -O2 -fno-inline -fmai-profile-generate=%t.d %s %t.o -o %t && %t
// RUN: mai-c++ -O2 -fno-inline -fmai-profile-use=%t.d %s %remarks 2>&1 | FileCheck %s
// RUN: mai-c++ -O2 -fno-inline -fmai-profile-use=%t.d %s %t.o -o %t && %tight %t
// RUN: mai profile show %t.d | FileCheck %s --check-prefix=SHOW
//
// Without a profile, and where a call proved to be no wrapper, nothing is added.
// RUN: mai-c++ -O2 -fno-inline %s -S -emit-llvm -o - | not grep __mai_claim
// RUN: mai-c++ -O2 -fno-inline -fmai-profile-use=%t.d %s -S -emit-llvm -o - | \
// RUN:   sed -n '/^define.*@main/,/^}/p' | grep -c 'call.*__mai_claim' | grep -x 4
#include <cstdlib>
#include <vector>

int *numbers(size_t count);
int *element(int *array, size_t index);

#ifdef WRAPPER
int *numbers(size_t count)
{
    return static_cast<int *>(calloc(count, sizeof(int)));
}

int *element(int *array, size_t index)
{
    return array + index;
}
#else
int main(int argc, char **argv)
{
    size_t n = argv ? size_t{1} << (22 + argc) : 0;
    // CHECK-DAG: wrappers.cpp:[[@LINE+2]]:{{.*}} section 'table-1'
    // SHOW-DAG: 2 MiB {{.*}}wrappers.cpp:[[@LINE+1]]
    int *table = numbers(n / 16);
    // CHECK-DAG: wrappers.cpp:[[@LINE+2]]:{{.*}} ring section
    // SHOW-DAG: 32 MiB {{.*}}wrappers.cpp:[[@LINE+1]]
    int *stream = numbers(n);
    std::vector<char> first;
    std::vector<char> second;
    // SHOW-DAG: 8 MiB {{.*}}wrappers.cpp:[[@LINE+1]]
    first.resize(n);
    // SHOW-DAG: 4 MiB {{.*}}wrappers.cpp:[[@LINE+1]]
    second.resize(n / 2);
    for (size_t i = 0; i < n; i++)
        table[(stream[i] + i * i) % (n / 16)]++;
    return (*element(table, 0) == 0) + first[n / 3] + second[n / 3];
}
#endif
