// The statistics show each way in which the runtime saves traffic. Two arrays of 64 MiB share a
// budget of about 26 MiB.
// RUN: %cc %s -o %t
// DEFINE: %{megabytes} = awk '/^mai: (read|written):/ { printf "%%d %%d ", $3, $(NF - 1) }'
// DEFINE: %{expect} = %{megabytes} | awk '{ read = $1; unread = $2; written = $3; clean = $4 } END
//
// Overwritten lines are not read.
// RUN: %tight %t overwrite 2>&1 | %{expect} { exit !(read < 10 && unread > 450) }'
// Lines that were only read are not written, and a fixed part is not even read again.
// RUN: %tight %t read 2>&1 | %{expect} { exit !(written < 140 && clean > 350 && read < 470) }'
// Lines of freed temporaries are never written.
// RUN: %tight %t temporaries 2>&1 | %{expect} { exit !(written < 160) }'
// Large fills and copies are streamed.
// RUN: %tight %t copy 2>&1 | %{expect} { exit !(read < 300 && unread > 450) }'
// Rows that separate calls pass over, forwards and backwards, become inferred streams.
// RUN: %tight %t rows 2>&1 | %{expect} { exit !(read > 350) }'
// Calls that use only a few pages of each line do not.
// RUN: %tight MAI_UFFD_PAGER=off MAI_DISABLE=predictor %t cells 2>&1 | \
// RUN:   %{expect} { exit !(read < 60 && written > 60) }'
#include "check.h"

#include <string.h>

#define BYTES (64 * MIB)
#define ROW_BYTES (MIB / 16)

static void run_round(const char *what, char *a, char *b, uint64_t round)
{
    if (strcmp(what, "overwrite") == 0) {
        fill(a, BYTES, round);
        fill(b, BYTES, round);
    } else if (strcmp(what, "read") == 0) {
        REQUIRE(holds(a, BYTES, 1) && holds(b, BYTES, 2));
    } else if (strcmp(what, "temporaries") == 0) {
        for (int i = 0; i < 10; i++)
            free(filled(8 * MIB, round));
    } else if (strcmp(what, "copy") == 0) {
        memset(a, (int)round, BYTES);
        REQUIRE(holds(a, 0, 0));
        memcpy(b, a, BYTES);
        REQUIRE(b[BYTES / 2] == (char)round);
    } else if (strcmp(what, "cells") == 0) {
        for (size_t at = 0; at < BYTES; at += MIB / 2)
            REQUIRE(holds(a + at, ROW_BYTES / 8, 1 + 3 * at / 8));
    } else {
        for (size_t at = 0, back = BYTES - ROW_BYTES; at < BYTES;
             at += ROW_BYTES, back -= ROW_BYTES)
            REQUIRE(holds(a + at, ROW_BYTES, 1 + 3 * at / 8) &&
                    holds(b + back, ROW_BYTES, 2 + 3 * back / 8));
    }
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    char *a = filled(BYTES, 1);
    char *b = filled(BYTES, 2);
    for (uint64_t round = 0; round < 4; round++)
        run_round(argv[1], a, b, round);
    free(a);
    free(b);
}
