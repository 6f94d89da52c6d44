/*
 * Records how a run's memory and traffic change over time, and saves that at exit if MAI_HISTORY is
 * set. `mai report` shows the file. Its format is in docs/insight.md.
 */
#ifndef MAI_OBSERVE_HISTORY_H
#define MAI_OBSERVE_HISTORY_H

#include "observe/status_file.h"

#define MAI_HISTORY_FORMAT "mai-history"
#define MAI_HISTORY_VERSION 1
#define MAI_HISTORY_SUFFIX ".history"
/* A region's map divides it into this many parts. */
#define MAI_HISTORY_PARTS 64

/* Takes a sample, if one is due. It needs the cache lock. */
void mai_history_note(const mai_status *status);
/* Discards all samples. It needs the cache lock. */
void mai_history_forget(void);

/* Takes a last sample, and writes the file. It takes the cache lock. */
void mai_history_save(void);

#endif
