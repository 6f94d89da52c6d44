// A sparse array is read in single pages from a local disk, but never from a network file system.
// RUN: %cc %s -o %t && %tight %t | grep -x 'small requests'
// RUN: %tight %faults FAULT=lustre %t | grep -x 'large requests'
#include "inspect.h"

int main(void)
{
    void *volatile table = calloc(256, MIB);
    FILE *mappings = fopen("/proc/self/smaps", "r");
    REQUIRE(table && is_cold(table) && mappings);
    int random_reads = 0;
    for (char text[4352]; fgets(text, sizeof text, mappings);)
        random_reads |= strncmp(text, "VmFlags:", 8) == 0 && strstr(text, " rr ");
    puts(random_reads ? "small requests" : "large requests");
}
