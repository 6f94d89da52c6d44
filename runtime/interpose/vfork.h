/* Vfork. */
#ifndef MAI_INTERPOSE_VFORK_H
#define MAI_INTERPOSE_VFORK_H

#include "os/base.h"

/* Note. */
void mai_note_own_pid(void);

/* Whether this is the child of a vfork, which has our memory but descriptors of its own. */
bool mai_in_borrowed_memory(void);

#endif
