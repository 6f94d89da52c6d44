/*
 * The check mode, which tests the pass on any program with a known output. It stands in for the
 * cache behind the entry points of compiled loops, uses every proof and second version whatever the
 * size of the data, and poisons all that the cache would be free to skip or drop.
 */
#ifndef MAI_CHECK_CHECK_H
#define MAI_CHECK_CHECK_H

#include "os/base.h"

/* Set once, before the program's own code runs. */
extern bool mai_checking;

/* Sets that, and has every loop announce itself. */
void mai_check_start(void);

/* Fills memory with bytes that make an absurd integer, double or pointer. */
void mai_poison(void *start, size_t bytes);

/* A number below `bound`. Each thread draws the same sequence in every run. */
uint64_t mai_check_random(uint64_t bound);

#endif
