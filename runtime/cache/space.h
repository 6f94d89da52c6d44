/*
 * The space that lines take in the store, its bound, and what happens when there is none. All but
 * the last two need the cache lock.
 */
#ifndef MAI_CACHE_SPACE_H
#define MAI_CACHE_SPACE_H

#include "cache/line.h"

/* Takes slots for the lines that have none. Returns -errno after telling the user. */
int mai_space_take(mai_span span);

/* A region that gets no slots stays resident, until a later review finds some. */
void mai_space_take_for_all(void);
void mai_space_review(void);

void mai_space_release(mai_span span);

/* Whether MAI_STORE_MAX is set. */
bool mai_space_is_bounded(void);

/*
 * Whether -errno `error` is a lack of room for `bytes`, and is to be waited out. If so, the user
 * has been told, and the caller should try again after MAI_SPACE_PAUSE.
 */
bool mai_space_awaits(int error, size_t bytes);
#define MAI_SPACE_PAUSE (100 * MAI_MILLISECOND)

/* Ends the process, since a transfer has failed with -errno `error`. */
_Noreturn void mai_space_fail(int error, bool write);

#endif
