/* Detecting the child of a vfork, which must leave its parent's state alone. */
#ifndef MAI_INTERPOSE_VFORK_H
#define MAI_INTERPOSE_VFORK_H

#include "os/base.h"

/* Records which process owns this memory. Called at start-up and in the child of a fork. */
void mai_note_own_pid(void);

/* Whether this is the child of a vfork, which shares our memory but has its own descriptors. */
bool mai_in_vfork_child(void);

#endif
