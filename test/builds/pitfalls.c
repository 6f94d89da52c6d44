// mai-cc copes with the situations that arise in real builds. driver/options.test checks its
// command line.
// RUN: rm -rf %t && mkdir %t && cd %t && cp %s app.c && cp %support/check.h .
// DEFINE: %{is-tiered} = %tight ./a.out 2>&1 | grep 'announced loops: [1-9]'
// DEFINE: %{has-plan} = %tight ./a.out 2>&1 | grep 'section \(table\|hot\)'
//
// A configure test finds no function that only MAI's wrappers define.
// RUN: echo 'char MPI_Alloc_mem(); int main() { return MPI_Alloc_mem(); }' > probe.c
// RUN: not mai-cc probe.c 2>&1 | grep 'undefined reference to .MPI_Alloc_mem'
// RUN: mai-cc -Werror -O2 -x c - -o /dev/null < app.c 2>&1 | count 0
// RUN: diff <(mai-cc -print-prog-name=ld) <(clang -print-prog-name=ld)
// RUN: diff <(mai-cc -M app.c) <(clang -M app.c)
// RUN: touch empty.S && mai-cc -Werror -fmai-profile-generate -c empty.S 2>&1 | count 0
//
// Libraries, partial links and modules share one runtime.
// RUN: mai-cc -O2 -fPIC -c app.c && mai-cc -r app.o -o partial.o
// RUN: mai-cc -shared -Wl,--no-undefined partial.o -o libone.so && cp libone.so libtwo.so
// RUN: mai-cc -L. -Wl,--no-as-needed,-rpath,%t -lone -ltwo -x c /dev/null && %{is-tiered}
// RUN: %tight ./a.out 2>&1 | grep -c 'limit:' | grep -x 1
//
// MAI is never silently inactive.
// RUN: cc -L. -Wl,-rpath,%t -lone && ./a.out 2>&1 | grep 'only a library of the program'
// RUN: %tight MAI_ENABLE=1 ./a.out 2>&1 | grep 'announced loops: [1-9]'
// RUN: not mai-cc -fsanitize=undefined,address -c app.c 2>&1 | grep "'-fsanitize=address' cannot"
// RUN: mai-cc -fsanitize=thread -fno-sanitize=all -c app.c
// RUN: echo 'void *__libc_malloc(long); void *malloc(long n) { return __libc_malloc(n); }' > own.c
// RUN: mai-cc -O2 -w app.c own.c && ./a.out 2>&1 | grep 'a.out has a malloc of its own'
// RUN: mai-cc -O2 -fno-pic -no-pie app.c && ./a.out 2>&1 | count 0 && %{is-tiered}
//
// The profile matches with link-time optimization in either pass.
// RUN: mai-cc -O2 -flto -fuse-ld=lld -fmai-profile-generate=lto app.c && ./a.out
// RUN: mai-cc -O2 -fmai-profile-generate=prof app.c && ./a.out
// RUN: mai-cc -O2 -fmai-profile-use=lto app.c 2>&1 | count 0 && %{has-plan}
// RUN: mai-cc -O2 -flto=thin -fuse-ld=lld -fmai-profile-use=prof app.c 2>&1 | count 0
// RUN: %{has-plan}
//
// After an edit, the other functions keep their plan.
// RUN: mkdir moved && sed 's/^    .. An edit./\n/' app.c > moved/app.c
// RUN: mai-cc -O2 -I. -Werror -fmai-profile-use=prof moved/app.c 2>&1 | FileCheck %s
// RUN: %{has-plan}
// CHECK: mai: warning: moved/app.c has changed since training, {{.*}} parts of edited; train again
// CHECK-NOT: warning
//
// ccache serves an object again, but not once the profile has changed.
// DEFINE: %{cached} = env CCACHE_DIR=%t/cache ccache mai-cc -O2 -fmai-profile-use=current -c app.c
// RUN: mai-cc -O2 -fmai-profile-generate=current -x c - <<< 'int main() {}' && ./a.out
// RUN: touch -d yesterday app.c check.h && %{cached} && %{cached} && not grep streamed app.o
// RUN: env CCACHE_DIR=%t/cache ccache --print-stats | grep -E 'cache_hit.1$'
// RUN: cp prof/* current && %{cached} && grep streamed app.o
//
// The plugin reports an error if it is loaded into another version of LLVM.
// RUN: echo 'void LLVMGetVersion(unsigned *major) { *major = 7; }' | cc -shared -x c - -o old.so
// RUN: not env LD_PRELOAD=./old.so mai-cc -c app.c 2>&1 | grep 'this compiler has LLVM 7'
#include "check.h"

#define COUNTERS MIB
/* Enough for the sampler of a training run to be scheduled meanwhile, even on a busy machine. */
#define INCREMENTS (64 * COUNTERS)

__attribute__((noinline)) static void edited(void)
{
    // An edit.
    uint64_t *words = malloc(48 * MIB);
    REQUIRE(words);
    fill(words, 48 * MIB, 1);
    REQUIRE(holds(words, 48 * MIB, 1));
    free(words);
}

int main(void)
{
    uint64_t *counts = calloc(COUNTERS, sizeof *counts);
    uint64_t seed = 1;
    REQUIRE(counts);
    for (size_t i = 0; i < INCREMENTS; i++)
        counts[random_below(&seed, COUNTERS)]++;
    edited();
    int failed = holds(counts, COUNTERS, 0);
    free(counts);
    return failed;
}
