/*
 * Readers: calls in which the kernel may read managed memory that is too hard to find and pin.
 * While there are any, a line that could be read stays readable. Nothing here needs a lock.
 */
#ifndef MAI_CACHE_READERS_H
#define MAI_CACHE_READERS_H

#include "os/base.h"

void mai_reader_enter(void);
void mai_reader_leave(void);
/* In the child of a fork. */
void mai_readers_forget(void);

bool mai_readers_present(void);

/* Returns whether a line may be made unreadable. If so, readers wait until they are let in. */
bool mai_readers_keep_out(void);
void mai_readers_let_in(void);

#endif
