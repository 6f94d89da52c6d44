/*
 * Slots: the places of lines in the store. This module also bounds their number, and says what
 * happens when the store is full. All but the last three functions need the cache lock.
 */
#ifndef MAI_CACHE_CORE_SLOTS_H
#define MAI_CACHE_CORE_SLOTS_H

#include "cache/core/line.h"

/* Takes slots for the lines that have none. Returns -errno after telling the user. */
int mai_slots_assign(mai_span span);

/* Takes slots for all regions. One that gets none stays resident until a retry finds some. */
void mai_slots_assign_all(void);
void mai_slots_retry(void);

void mai_slots_unassign(mai_span span);

/* Calls `visit` for each longest run of `chosen` lines with consecutive slots and the same hint. */
void mai_each_run(mai_span span, bool (*chosen)(const mai_line *line),
                  void (*visit)(mai_line *first, size_t bytes));

/* Whether MAI_STORE_MAX is set. */
bool mai_store_is_bounded(void);

/*
 * Whether -errno `error` is a lack of room for `bytes`, and is to be waited out. If so, the user
 * has been told, and the caller should try again after MAI_STORE_RETRY_PAUSE.
 */
bool mai_store_should_wait(int error, size_t bytes);
#define MAI_STORE_RETRY_PAUSE (100 * MAI_MILLISECOND)

/* Ends the process, since a transfer has failed with -errno `error`. */
_Noreturn void mai_store_fail(int error, bool write);

#endif
