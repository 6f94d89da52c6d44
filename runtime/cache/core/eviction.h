/*
 * Which resident line to give up: the one whose next use is furthest off, for what a miss on it
 * costs. Under a repeated sweep that is a line just passed, so a fixed part stays resident where
 * LRU would miss every line. The shares of sections come before that. Everything here needs the
 * cache lock.
 */
#ifndef MAI_CACHE_CORE_EVICTION_H
#define MAI_CACHE_CORE_EVICTION_H

#include "cache/core/line.h"

/* A line becomes, or stops being, resident. */
void mai_eviction_add(mai_line *line);
void mai_eviction_remove(mai_line *line);

/* Its clock counts the lines that are reached, and those that are seen to be touched. */
uint64_t mai_use_clock(void);
void mai_use_clock_tick(void);

/* A stream reaches a line, resident or not; the last stream leaves it. */
void mai_eviction_note_hold(mai_line *line, mai_use use);
void mai_eviction_note_release(mai_line *line);

/* The program is about to use a line, without announcing it. */
void mai_eviction_expect_use(mai_line *line);

/* Whether a line is resident, neither held nor pinned, and has a slot. */
bool mai_line_evictable(const mai_line *line);

/* An evictable line, or NULL. */
mai_line *mai_eviction_choose(void);
/* Has a resident line be the next that is considered. */
void mai_eviction_put_first(mai_line *line);

/* Some pages of a resident line are being given back. */
void mai_eviction_note_emptied(mai_line *line);

/* How much of the resident lines the program has yet to touch: at most, or after a `recount`. */
size_t mai_untouched_bytes(bool recount);

#endif
