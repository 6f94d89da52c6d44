/* The course of a run, which MAI_HISTORY asks for. Its format is in docs/insight.md. */
#ifndef MAI_OBSERVE_HISTORY_H
#define MAI_OBSERVE_HISTORY_H

#include "observe/status.h"

#define MAI_HISTORY_FORMAT "mai-history"
#define MAI_HISTORY_VERSION 1
#define MAI_HISTORY_SUFFIX ".history"
/* A region's map divides it into this many parts. */
#define MAI_HISTORY_PARTS 64

/* These two need the cache lock. The first takes a sample if one is due. */
void mai_history_note(const mai_status *status);
void mai_history_forget(void);

void mai_history_save(void);

#endif
