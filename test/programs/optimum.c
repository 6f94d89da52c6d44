// The benchmark's optimum agrees with cases that are worked out on paper. The limit holds 8 units.
// RUN: clang -std=c11 -O2 -Wall -Wextra -Wconversion -Werror -D_GNU_SOURCE -shared -fPIC \
// RUN:   -I%S/../../runtime %S/../bench/optimum/trace.c %S/../bench/optimum/replay.c -o %t.so
// RUN: clang -O1 %s -o %t
// DEFINE: %{traced} = env LD_PRELOAD=%t.so OPTIMUM_LIMIT_MIB=1 %t
// DEFINE: %{units} = awk '/^optimum_/ { printf "%%s ", $2 / 131072 }' | grep -x

// What fits, what is never written, and what is never used again cause no traffic.
// RUN: %{traced} 8 wrwr 2>&1 | %{units} '0 0 '
// RUN: %{traced} 16 rr 2>&1 | %{units} '0 0 '
// RUN: %{traced} 16 wfw 2>&1 | %{units} '0 0 '

// Units 0 to 6 and 15 stay, and the other 8 go out and come back. LRU would move all 16.
// RUN: %{traced} 16 wr 2>&1 | %{units} '8 8 '

// Backwards, the true optimum is also 8. But the trace misses the reads of units 15 to 10, which
// are still in its window. They share one place in the cache, so only units 0 to 2 go out.
// RUN: %{traced} 16 wb 2>&1 | %{units} '3 3 '

// The second pass writes out unit 6 to make room, and drops 7 to 13, which the third reads with it.
// RUN: %{traced} 16 wrr 2>&1 | %{units} '16 9 '

// If the second pass changes units 7 to 13, they are written again.
// RUN: %{traced} 16 wwr 2>&1 | %{units} '16 16 '

// RUN: not env LD_PRELOAD=%t.so OPTIMUM_LIMIT_MIB=1G %t 8 w 2>&1 | grep 'set OPTIMUM_LIMIT_MIB'
#include <stdlib.h>

#define UNIT ((size_t)128 << 10)

/* Each letter is a pass over the units: write, read, read backwards, or free and allocate anew. */
int main(int argc, char **argv)
{
    if (argc != 3)
        return 2;
    size_t units = strtoul(argv[1], NULL, 10);
    volatile char *array = calloc(units, UNIT);
    for (const char *pass = argv[2]; *pass; pass++) {
        if (*pass == 'f') {
            free((void *)array);
            array = calloc(units, UNIT);
            continue;
        }
        for (size_t i = 0; i < units; i++) {
            if (*pass == 'w')
                array[i * UNIT] = 1;
            else
                (void)array[(*pass == 'b' ? units - 1 - i : i) * UNIT];
        }
    }
}
