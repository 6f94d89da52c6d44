// The stores of a fill must not move ahead of the progress reports that its overwrite proof relies
// on, even when the linker inlines the loop and finds that it could be one memset.
// DEFINE: %{lto} =
// DEFINE: %{try} = %cc %{lto} -DCALLEE -c %s -o %t.callee.o && \
// DEFINE:   %cc %{lto} -fuse-ld=lld %s %t.callee.o -o %t && \
// DEFINE:   env MAI_CHECK=1 MAI_STATS=1 %t 90 2>&1 | grep 'checked: [1-9] overwrites' && \
// DEFINE:   env MAI_CHECK=1 %t 90 && %tight %t 3000
// REDEFINE: %{lto} = -flto=thin
// RUN: %{try}
// REDEFINE: %{lto} = -flto
// RUN: %{try}
//
// RUN: %cc -DCALLEE -S -emit-llvm -fno-discard-value-names %s -o - | grep 'call.*@__mai_step' > %t.steps
// RUN: test -s %t.steps && not grep -v '%%grid)' %t.steps
#include "check.h"

void paint(uint64_t *grid, size_t side, uint64_t colour);

#ifdef CALLEE
void paint(uint64_t *grid, size_t side, uint64_t colour)
{
    for (size_t row = 0; row < side; row++) {
        for (size_t column = 0; column < side; column++)
            grid[row * side + column] = colour;
    }
}
#else
int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    size_t side = strtoull(argv[1], NULL, 10);
    uint64_t *grid = malloc(side * side * sizeof *grid);
    paint(grid, side, UINT64_MAX);
    uint64_t all = UINT64_MAX;
    for (size_t i = 0; i < side * side; i++)
        all &= grid[i];
    free(grid);
    return all != UINT64_MAX;
}
#endif
