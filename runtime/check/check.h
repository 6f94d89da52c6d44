/*
 * The check mode, which tests the pass on any program whose output is known.
 *
 * It replaces the cache behind the entry points of compiled loops. It uses every proof and every
 * second version of a loop, however small the data is, and it poisons all the memory that the cache
 * would be free to skip or drop. A wrong proof then changes the program's output.
 */
#ifndef MAI_CHECK_CHECK_H
#define MAI_CHECK_CHECK_H

#include "os/base.h"

/* Whether the check mode is on. It is set once, before the program's own code runs. */
extern bool mai_checking;

/* Turns the check mode on, and makes every loop announce itself. */
void mai_check_start(void);

/* Fills memory with bytes that make an absurd integer, double or pointer. */
void mai_poison(void *start, size_t bytes);

/* Returns a random number below `bound`. Each thread draws the same sequence in every run. */
uint64_t mai_check_random(uint64_t bound);

#endif
